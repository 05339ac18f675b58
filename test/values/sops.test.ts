import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { testCluster } from "../support/bed/index.js";
import { sopsProgram } from "./sops-program.js";
import { escaped, manyTexts, settings } from "./support.js";

const marker = "marker-7f3a9c";

async function withSops() {
  const shell = await settings();
  const { env, encrypt } = await sopsProgram(shell.root);
  Object.assign(shell.env, env);
  return { ...shell, encrypt };
}

test.each([
  ["a.enc.yaml", "yaml", `values:\n  db:\n    key: ${marker}\n`],
  ["a.json", "json", JSON.stringify({ db: { key: marker } })],
  ["a.env", "dotenv", `DB_KEY=${marker}\n`],
  ["a.cue", "binary", `values: db: key: "${marker}"\n`],
])("%s is decrypted, also from Windows or stdin, and never to disk", async (name, type, text) => {
  const shell = await withSops();
  const sealed = shell.encrypt(text, type);
  shell.write({ [name]: sealed, [`crlf.${name}`]: `\ufeff${sealed.replaceAll("\n", "\r\n")}` });
  for (const source of [name, `crlf.${name}`, "-"]) {
    expect((await shell.config(`-f ${source}`, { stdin: sealed })).db.key).toBe(marker);
  }
  const files = readdirSync(shell.root, { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile(),
  );
  expect(
    files.filter((file) => readFileSync(join(file.parentPath, file.name)).includes(marker)),
  ).toEqual([]);
});

test("any text passes through", async () => {
  const shell = await withSops();
  const texts = manyTexts();
  const members = Object.entries(texts).map(([key, text]) => `"${key}": ${escaped(text)}`);
  shell.write({ "a.json": shell.encrypt(`{"extra": {${members.join(",")}}}`, "json") });
  expect((await shell.config("-f a.json")).extra).toEqual(texts);
});

test("secrets, and what is computed from them, are masked unless asked for", async () => {
  const shell = await withSops();
  shell.write({ "a.yaml": shell.encrypt(`db:\n    key: ${marker}\nnote: ${marker}\n`, "yaml") });
  const show = "mod show values settings -f a.yaml --set note=plain";
  const explained = await shell.output(`${show} --explain`);
  expect(explained).toContain("key: '***' # a.yaml:2");
  expect(explained).toContain('note: plain # --set note, overrides "***" (a.yaml:3)');
  expect(explained).not.toContain(marker);
  const { db } = JSON.parse(await shell.output(`${show} -o json`));
  expect(db).toEqual({ user: "app", key: "***", maxConns: 5, url: "***", encoded: "***" });
  expect(await shell.output(`${show} --show-secrets`)).toContain(`url: sql://app:${marker}@db`);
});

test.each([
  ["a wrong type", `replicas: ${marker}`, ""],
  ["a broken rule", `host: ${marker}`, ""],
  ["a clash with what is computed from it", `db: {key: ${marker}}`, " --set db.url=x"],
  ["an invalid object", `labels: {a: "${marker} !"}`, ""],
])("%s is reported without the secret", async (_name, text, flags) => {
  const shell = await withSops();
  shell.write({ "a.yaml": shell.encrypt(text, "yaml") });
  const stderr = await shell.refusal(`-f a.yaml${flags}`);
  expect(stderr).toContain("***");
  expect(stderr).not.toContain(marker);
  expect(await shell.refusal(`-f a.yaml${flags} --show-secrets`)).toContain(marker);
});

test("the API server's refusal does not repeat a secret", async () => {
  const shell = await withSops();
  const service = `package main
    timoni: apply: more: [{
      apiVersion: "v1", kind: "Service"
      metadata: { name: "web", namespace: timoni.instance.config.metadata.namespace }
      spec: { type: values.note, ports: [{ port: 80 }] }
    }]`;
  shell.write({ "settings/more.cue": service, "a.yaml": shell.encrypt(`note: ${marker}`, "yaml") });
  const transcript = await shell.run("apply app settings -f a.yaml", {
    env: (await testCluster()).env,
  });
  expect(transcript).toContain('Unsupported value: "***"');
  expect(transcript).not.toContain(marker);
});

test("a missing key or program stops the run", async () => {
  const shell = await withSops();
  shell.write({ "a.yaml": shell.encrypt("note: x\n", "yaml") });
  expect(await shell.refusal("-f a.yaml", { env: { SOPS_AGE_KEY: undefined } })).toMatch(
    /^sops cannot decrypt a\.yaml\n {2}Failed to get the data key/,
  );
  expect(await shell.refusal("-f a.yaml", { env: { PATH: shell.home } })).toContain(
    "a.yaml is encrypted with SOPS: install sops",
  );
});

test("a .env file gives what sops exec-env gives", async () => {
  const shell = await withSops();
  const lines = ["NOTE=abc #1", "# a comment", String.raw`DB_KEY=a\nb\t"c\\`, `DB__USER="it's" `];
  shell.write({ "a.env": shell.encrypt(`${lines.join("\n")}\n`, "dotenv") });
  const print = `'${process.execPath}' -p 'JSON.stringify(process.env)'`;
  const options = { cwd: shell.dir, env: { ...shell.env, PATH: `${shell.env.PATH}:/bin` } };
  const given = JSON.parse(String(execFileSync("sops", ["exec-env", "a.env", print], options)));
  expect(given).toMatchObject({ NOTE: "abc #1", DB_KEY: expect.stringContaining("a\nb") });
  expect(await shell.config("-f a.env")).toMatchObject({
    note: given.NOTE,
    db: { key: given.DB_KEY, user: given.DB__USER },
  });
});
