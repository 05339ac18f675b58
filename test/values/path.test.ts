import fc from "fast-check";
import { expect, test } from "vitest";
import { formatPath, readPath } from "../../src/values/path.js";
import { anyText } from "./support.js";

test.each([
  ["a.b=c=d", ["a", "b"], "=c=d"],
  ['labels."a.b/c=d"=x', ["labels", "a.b/c=d"], "=x"],
  ['labels["a.b"][2].c', ["labels", "a.b", 2, "c"], ""],
  ["labels.a\\.b/c=x", ["labels", "a.b/c"], "=x"],
  ["a..b=1", ["a"], "..b=1"],
  ["a[-1]=1", ["a"], "[-1]=1"],
  ["[0]=1", [], "[0]=1"],
])("reads %s", (text, path, rest) => expect(readPath(text)).toEqual({ path, rest }));

test("reads any path that it writes, and leaves any value whole", () => {
  fc.assert(
    fc.property(
      anyText,
      fc.array(fc.oneof(anyText, fc.nat(999))),
      anyText,
      (first, steps, value) => {
        const path = [first, ...steps];
        expect(readPath(`${formatPath(path)}=${value}`)).toEqual({ path, rest: `=${value}` });
      },
    ),
  );
});

test("leaves the end of any text that is no path", () => {
  fc.assert(fc.property(anyText, (text) => text.endsWith(readPath(text).rest)));
});
