import fc from "fast-check";
import { expect, test } from "vitest";
import { UserError } from "../../../src/base/errors.js";
import {
  locateCueModule,
  parseRouteConfig,
  parseRouteList,
} from "../../../src/oci/registry/cue-registry.js";
import { sha256 } from "../../support/registry-mock.js";

function locate(routes) {
  const found = locateCueModule(routes, "a.test/x/y", "v1.0.0");
  const { host, path } = found?.repository ?? {};
  return found && `${found.plainHttp ? "http" : "https"}://${host}/${path}:${found.tag}`;
}

test.each([
  ["", "https://registry.cue.works/a.test/x/y:v1.0.0"],
  ["r.test/mods", "https://r.test/mods/a.test/x/y:v1.0.0"],
  ["r.test:5000+insecure", "http://r.test:5000/a.test/x/y:v1.0.0"],
  ["[::1]:5000", "http://[::1]:5000/a.test/x/y:v1.0.0"],
  ["localhost+secure", "https://localhost/a.test/x/y:v1.0.0"],
  ["a.test=one.test,all.test,a.test/x=two.test", "https://two.test/a.test/x/y:v1.0.0"],
  ["a.te=one.test,all.test", "https://all.test/a.test/x/y:v1.0.0"],
  ["a.test=none,all.test", undefined],
])("CUE_REGISTRY=%s leads to %s", (text, address) => {
  expect(locate(parseRouteList(text))).toBe(address);
});

const hash = sha256("a.test/x/y").slice("sha256:".length);

test.each([
  [{ stripPrefix: true, prefixForTags: "m-" }, "mods/x/y:m-v1.0.0"],
  [{ pathEncoding: "hashAsRepo" }, `mods/${hash}:v1.0.0`],
  [{ pathEncoding: "hashAsTag" }, `mods:${hash}-v1.0.0`],
])("the settings %j lead to %s", (settings, address) => {
  const moduleRegistries = { "a.test": { registry: "r.test/mods", ...settings } };
  expect(locate(parseRouteConfig({ moduleRegistries }))).toBe(`https://r.test/${address}`);
});

test.each(["a.test,b.test", "a.test,", "=r.test", "r.test+odd", "https://r.test", "r.test/a:1"])(
  "CUE_REGISTRY=%s is refused",
  (text) => expect(() => parseRouteList(text)).toThrow("invalid CUE_REGISTRY"),
);

test("a misspelt setting is refused, so that nothing goes to the wrong registry", () => {
  expect(() => parseRouteConfig({ defaultRegistri: { registry: "r.test" } })).toThrow(
    "the field defaultRegistri is not allowed",
  );
});

test("any list is refused clearly, or leads to a URL", () => {
  const pieces = fc.constantFrom(
    "a.test",
    "r",
    "/",
    ",",
    "=",
    "+",
    "insecure",
    ":",
    "5",
    "..",
    "@",
  );
  fc.assert(
    fc.property(fc.array(pieces), (parts) => {
      try {
        return URL.canParse(locate(parseRouteList(parts.join(""))));
      } catch (error) {
        return error instanceof UserError;
      }
    }),
    { numRuns: 1000 },
  );
});
