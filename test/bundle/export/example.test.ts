import { cpSync } from "node:fs";
import { expect, test } from "vitest";
import { shippedPath } from "../../../src/base/package.js";
import { exporting } from "./support.js";

test.each(["argocd", "flux"])("the example platform exports for %s", async (format) => {
  const shell = await exporting({});
  cpSync(shippedPath("examples", "platform"), shell.dir, { recursive: true });
  const line = `bundle export -f bundle -r runtime.cue --locked --for ${format} --output-dir out`;
  const refused = await shell.exec(`${line} --secrets allow`);
  expect([refused.code, shell.tree()]).toEqual([1, {}]);
  expect(refused.stderr).toMatch(/(auth\.password|dbPassword) needs the generated value DB/);

  const fields = ["db.auth.password", "web.dbPassword", "web.sessionKey"];
  const given = fields.map((field) => `--set ${field}=not-exported`).join(" ");
  await shell.output(`${line} --secrets omit ${given}`);
  const folders = new Set(shell.paths().map((path) => path.split("/", 2).join("/")));
  for (const cluster of ["dev", "staging", "prod"]) {
    const wanted = ["_namespaces", "cache", "db", "web"].map((name) => `${cluster}/${name}`);
    expect([...folders]).toEqual(expect.arrayContaining(wanted));
  }
  expect(Object.values(shell.tree()).join()).not.toMatch(/not-exported|kind: Secret/);
});
