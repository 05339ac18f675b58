import { expect, test } from "vitest";
import { bundleText, captures, withData } from "../bundle/support.js";
import { sandbox } from "../support/sandbox.js";
import { sopsProgram } from "../values/sops-program.js";

const read = (name: string) => `${name}: string @timoni(runtime:string:${name})\n`;

test("each cluster reads its own variables and SOPS file, and no other's", async () => {
  const shell = await sandbox({ module: "objects" });
  const { env, encrypt } = await sopsProgram(shell.root);
  Object.assign(shell.env, env);
  const names = ["A", "B", "C", "D"];
  shell.write({
    "b.cue": bundleText(
      "shop",
      { web: withData("_data") },
      `_data: {\n${names.map(read).join("")}}\n`,
    ),
    "all.env": "A=all\nB=all\nC=all\nD=all\n",
    "envs/dev.yaml": encrypt("B: dev-secret\nC: file\nD: file\n", "yaml"),
    "envs/notes.md": "not read",
    "envs/runtime/_draft.cue": "broken {",
    "envs/runtime/a.cue": 'runtime: name: "fleet"',
    "envs/runtime/b.yaml": `runtime:
      clusters:
        dev: {group: g, kubeContext: c, urls: [../dev.yaml], variables: {C: 3, D: inline}}
        prod: {group: g, kubeContext: c, urls: [../prod.yaml]}`,
  });
  const line = "bundle build -f b.cue -r envs/runtime --runtime-url all.env --runtime-from-env";
  const values = async (flags: string) =>
    captures(await shell.output(`${line} ${flags}`, { env: { D: "env" } }), /^ {2}[A-D]: (.*)/gm);
  expect(await values("--runtime-cluster dev")).toEqual(["all", "dev-secret", '"3"', "env"]);
  expect((await values("--runtime-cluster dev --mask-secrets"))[1]).toBe("'***'");
  expect(await shell.run(`${line} --runtime-cluster prod`)).toMatch(/envs.prod.yaml[^]*exit 1/);
});

test.each([
  ['urls: "dev.env"', "urls must be a list of files and stores"],
  ["variables: [1]", "variables must map names to values"],
  ["variables: A: string", "the variable A has no value"],
])("%s is refused", async (field, message) => {
  const runtime = `runtime: {name: "f", clusters: dev: {group: "g", kubeContext: "c", ${field}}}`;
  const shell = await sandbox({ files: { "r.cue": runtime } });
  expect(await shell.run("runtime build -f r.cue")).toMatch(
    new RegExp(`r.cue:1:\\d+: .*${message}[^]*exit 1`),
  );
});
