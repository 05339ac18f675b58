import { expect, test } from "vitest";
import { Secrets } from "../../src/base/secrets.js";
import { concealDiff } from "../../src/instance/conceal.js";

test("a secret is masked wherever it stands, with the value that it replaces", () => {
  const secrets = new Secrets();
  for (const text of ["new-password", "pin"]) secrets.add(text);
  const url = { name: "URL", value: "db://u:old-password@h" };
  const before = { pin: "pin", plain: "a", env: [url] };
  const after = {
    pin: "pin",
    plain: "b",
    env: [
      { name: "A", value: "1" },
      { ...url, value: "db://u:new-password@h" },
    ],
  };
  expect(concealDiff({ before, after }, secrets)).toEqual({
    before: { pin: "***", plain: "a", env: [{ ...url, value: "*** (before)" }] },
    after: {
      pin: "***",
      plain: "b",
      env: [
        { name: "A", value: "1" },
        { ...url, value: "db://u:***@h" },
      ],
    },
  });
});
