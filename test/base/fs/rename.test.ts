import { expect, test } from "vitest";
import { rename } from "../../../src/base/fs/rename.js";

test.each([
  {
    name: "waits on Windows for a scanner",
    platform: "win32",
    codes: ["EPERM", "EBUSY"],
    tries: 3,
  },
  {
    name: "gives up on a file that stays open",
    platform: "win32",
    codes: Array(20).fill("EPERM"),
    tries: 8,
    fails: "EPERM",
  },
  {
    name: "does not wait for a missing file",
    platform: "win32",
    codes: ["ENOENT"],
    tries: 1,
    fails: "ENOENT",
  },
  {
    name: "does not wait elsewhere",
    platform: "linux",
    codes: ["EPERM"],
    tries: 1,
    fails: "EPERM",
  },
])("$name", ({ platform, codes, tries, fails }) => {
  let made = 0;
  const move = () => {
    const code = codes[made++];
    if (code) throw Object.assign(new Error(code), { code });
  };
  if (fails) expect(() => rename("a", "b", platform, move)).toThrow(fails);
  else rename("a", "b", platform, move);
  expect(made).toBe(tries);
});
