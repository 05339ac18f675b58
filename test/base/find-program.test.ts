import { expect, test } from "vitest";
import { findProgram } from "../../src/base/find-program.js";

const onDisk = ["aws.cmd", "bin\\aws.cmd", "C:\\a b\\aws.cmd", "C:\\c\\aws", "C:\\c\\aws.exe"];

test.each([
  ["aws", { Path: ';.;bin;"C:\\a b";C:\\c' }, "C:\\a b\\aws.cmd"],
  ["aws", { PATH: "C:\\a b;C:\\c", PATHEXT: ".EXE" }, "C:\\c\\aws.exe"],
  ["aws.exe", { PATH: "C:\\a b;C:\\c" }, "C:\\c\\aws.exe"],
  ["aws", { PATH: ";." }, undefined],
  [".\\aws.cmd", {}, ".\\aws.cmd"],
])("on Windows, %s with %j is %s", (name, env, found) => {
  expect(findProgram(name, env, "win32", (path) => onDisk.includes(path))).toBe(found);
});

test("elsewhere too, the working directory is not searched", () => {
  expect(findProgram("aws", { PATH: ":.:/a:/b" }, "linux", (path) => path !== "/a/aws")).toBe(
    "/b/aws",
  );
});
