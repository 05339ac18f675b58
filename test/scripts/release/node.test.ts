import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { downloadNode } from "../../../scripts/release/node.mjs";
import { pack } from "../../../scripts/release/pack.mjs";
import { sandbox } from "../../support/sandbox.js";
import { serveFiles } from "./support.js";

/** A mirror of nodejs.org/dist with one download. */
async function mirror(name: string, ending: string, program: string) {
  const { dir } = await sandbox();
  const folder = `node-${process.version}-${name}`;
  const entries = [program, "LICENSE", "README.md"].map((path) => ({ path, content: path }));
  const bytes = readFileSync(await pack(join(dir, folder + ending), folder, entries));
  const sum = createHash("sha256").update(bytes).digest("hex");
  const download = `/${process.version}/${folder}${ending}`;
  const files = {
    [`/${process.version}/SHASUMS256.txt`]: `${sum}  ${folder}${ending}\n`,
    [download]: bytes,
  };
  return { dir, files, download, env: { NODEJS_ORG_MIRROR: await serveFiles(files) } };
}

test.each([
  ["darwin-arm64", "darwin-arm64", ".tar.gz", "bin/node"],
  ["win32-x64", "win-x64", ".zip", "node.exe"],
])("downloads Node for %s, and checks it", async (platform, name, ending, program) => {
  const { dir, files, download, env } = await mirror(name, ending, program);
  const paths = Object.values(await downloadNode(platform, dir, env));
  expect(paths.map((path) => readFileSync(path, "utf8"))).toEqual([program, "LICENSE"]);

  files[download] = "something else";
  await expect(downloadNode(platform, dir, env)).rejects.toThrow("does not match");
  await expect(downloadNode("linux-arm64", dir, env)).rejects.toThrow("answered 404");
});

test("does not show a mirror's password", async () => {
  const { dir, env } = await mirror("win-x64", ".zip", "node.exe");
  const NODEJS_ORG_MIRROR = env.NODEJS_ORG_MIRROR.replace("//", "//me:hunter2@");
  const { message } = await downloadNode("win32-x64", dir, { NODEJS_ORG_MIRROR }).catch((it) => it);
  expect(message).toMatch(/^cannot download Node(?![^]*hunter2)/);
});
