import { expect, test } from "vitest";
import { Secrets } from "../../src/base/secrets.js";
import { maskAllValues, objectKey, objectMasker } from "../../src/render/mask.js";

const head = { apiVersion: "v1", kind: "ConfigMap", metadata: { name: "c" } };

test("text that no render explains is searched for the run's secrets", () => {
  const maskObject = objectMasker([], new Secrets(["new-password"]));
  const data = { url: "db://u:new-password@h", "new-password": "1", plain: "a" };
  expect(maskObject({ ...head, data }).data).toEqual({
    url: "db://u:***@h",
    "***": "1",
    plain: "a",
  });
});

test("a secret field is masked on both sides, and marked where they differ", () => {
  const url = { name: "URL", value: "db://u:old-password@h" };
  const before = { ...head, pin: 1, env: [url] };
  const after = {
    ...head,
    pin: 1,
    env: [
      { name: "A", value: "1" },
      { ...url, value: "db://u:new-password@h" },
    ],
  };
  const object = objectKey(head);
  const secretFields = [
    { object, path: ["pin"] },
    { object, path: ["env", { name: "URL" }, "value"], shown: "db://u:***@h" },
  ];
  const maskObject = objectMasker([{ sets: [{ objects: [after] }], secretFields }], new Secrets());
  expect(maskObject(before, { other: after, side: "before" })).toMatchObject({
    pin: "***",
    env: [{ value: "*** (before)" }],
  });
  expect(maskObject(after, { other: before, side: "after" })).toMatchObject({
    pin: "***",
    env: [{ value: "1" }, { value: "db://u:***@h (after)" }],
  });
});

test("with nothing known, every literal of the values is masked", () => {
  const values =
    '{\n\t"a-b": "x\\"y"\n\tv2: [-1.5, true]\n\tc: """\n\t\td: e\n\t\t"""\n\tf: #"g"h"#\n}';
  expect(maskAllValues(values)).toBe(
    '{\n\t"a-b": "***"\n\tv2: ["***", true]\n\tc: "***"\n\tf: "***"\n}',
  );
});
