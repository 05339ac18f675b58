import { expect, test } from "vitest";
import { sandbox } from "../support/sandbox.js";

test("an expression keeps the order in which its fields were written", async () => {
  const long = "word ".repeat(30).trim();
  const shell = await sandbox({
    module: "settings",
    files: {
      "settings/extra.cue": `package main
extra: [{z: 1, if true {"10": ["on"]}, "9": "${long}"}, "text"]
`,
    },
  });
  expect(await shell.output("build a settings --expression extra")).toBe(
    `z: 1\n"10":\n- "on"\n"9": ${long}\n---\ntext\n`,
  );
  expect(await shell.output("build a settings --expression extra[0] -o json")).toBe(
    `{"z":1,"10":["on"],"9":"${long}"}\n`,
  );
});
