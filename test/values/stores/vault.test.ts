import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startVault } from "../../../scripts/bed/stores.mjs";
import { testCluster } from "../../support/bed/index.js";
import { inlineModule } from "../../support/inline-module.js";
import { sandbox } from "../../support/sandbox.js";
import { manyTexts, settings } from "../support.js";
import { certificateFiles, frontOf } from "./support.js";

const marker = "marker-51c0de";
let vault;
beforeAll(async () => {
  vault = await startVault();
  for (const mount of ["secret", "old"]) {
    await vault.put(`${mount}/app`, { replicas: "9" });
    await vault.put(`${mount}/app`, {
      replicas: "3",
      IMAGE_TAG: "2.50",
      ports: [80],
      "a.yaml": "debug: true",
    });
    await vault.put(`${mount}/app/db`, { key: marker });
    await vault.put(`${mount}/app/workers/mail`, { threads: 2 });
  }
});
afterAll(() => vault?.stop());

const withToken = (files = {}) => settings(files, { VAULT_TOKEN: vault.token });
const from = (path) => `-f vault+http://${vault.host}/${path}`;

test.each(["secret", "old"])(
  "reads a secret and those below it from the mount %s",
  async (mount) => {
    expect(await (await withToken()).config(from(`${mount}/app`))).toMatchObject({
      ...{ replicas: 3, image: { tag: "2.50" }, ports: [80], debug: true },
      ...{ db: { key: marker }, workers: { mail: { threads: 2 } } },
    });
  },
);

test("reads an older version, and passes over a deleted secret", async () => {
  const shell = await withToken();
  await vault.put("secret/app/gone", { x: "1" });
  await vault.call("DELETE", "/v1/secret/data/app/gone");
  expect((await shell.config(from("secret/app?version=1"))).replicas).toBe(9);
  expect((await shell.config(from("secret/app"))).replicas).toBe(3);
});

test("any text passes", async () => {
  const texts = manyTexts();
  await vault.put("secret/many/texts", texts);
  const shell = await withToken({
    "settings/texts.cue": "package main\n#Config: texts: [string]: string",
  });
  expect((await shell.config(from("secret/many"))).texts).toEqual(texts);
});

test("values are masked when explained and in errors", async () => {
  const shell = await withToken();
  const explained = await shell.output(`mod show values settings --explain ${from("secret/app")}`);
  expect(explained).toContain(`key: '***' # vault://${vault.host}/secret/app/db#key`);
  await vault.put("secret/bad", { replicas: marker, host: marker });
  const stderr = await shell.refusal(from("secret/bad"));
  expect(stderr).toContain("/secret/bad#replicas: values.replicas: conflicting values *** and int");
  expect(explained + stderr).not.toContain(marker);
});

test("a token for one secret needs no right to list, and may come from ~/.vault-token", async () => {
  const shell = await settings();
  writeFileSync(
    join(shell.home, ".vault-token"),
    await vault.tokenFor('path "secret/data/app" { capabilities = ["read"] }'),
  );
  expect(await shell.config(from("secret/app"))).toMatchObject({ replicas: 3, db: { key: "" } });
  expect(await shell.refusal(from("secret/app/db"))).toContain("permission denied");
});

test("an address without a port takes that of VAULT_ADDR", async () => {
  const env = { VAULT_ADDR: `http://${vault.host}` };
  const config = await (await withToken()).config("-f vault://127.0.0.1/secret/app", { env });
  expect(config.replicas).toBe(3);
});

test("a token that may list a path but read only its secret is told how to", async () => {
  const VAULT_TOKEN = await vault.tokenFor(`path "secret/data/app" { capabilities = ["read"] }
    path "secret/metadata/*" { capabilities = ["list"] }`);
  const shell = await settings({}, { VAULT_TOKEN });
  expect(await shell.refusal(from("secret/app"))).toMatch(
    /layer: rights\n.*the login in VAULT_TOKEN may read it.*add \?recurse=false/,
  );
  expect((await shell.config(from("secret/app?recurse=false"))).replicas).toBe(3);
});

test("a store that answers 429 is asked again", async () => {
  let refusals = 2;
  const before = async (_, reply) =>
    void (refusals-- > 0 && reply.writeHead(429, { "retry-after": "0" }).end());
  const flags = `-f vault+http://${await frontOf(vault, { before })}/secret/app`;
  expect((await (await withToken()).config(flags)).replicas).toBe(3);
});

test("a field that is named like a file may be taken as text", async () => {
  const texts = { "credentials.json": '{"a": "1"}', "more.yaml": "b: two" };
  await vault.put("secret/files/texts", texts);
  const shell = await withToken({
    "settings/texts.cue": "package main\n#Config: texts: [string]: string",
  });
  expect((await shell.config(from("secret/files?text=credentials.json"))).texts).toEqual({
    "credentials.json": '{"a": "1"}',
    b: "two",
  });
  expect((await shell.config(from("secret/files?text=*"))).texts).toEqual(texts);
});

test("HTTPS is the default, unless VAULT_ADDR says otherwise", async () => {
  const shell = await withToken(await certificateFiles());
  const flags = `-f vault://${vault.host}/secret/app`;
  expect(await shell.refusal(flags)).toContain("write vault+http://");
  const { code, stderr } = await shell.build(flags, {
    env: { VAULT_ADDR: `http://${vault.host}` },
  });
  expect([code, stderr]).toEqual([
    0,
    expect.stringContaining("the credential in VAULT_TOKEN travels"),
  ]);
  const env = {
    VAULT_CACERT: "tls/cert.pem",
    VAULT_CLIENT_CERT: "tls/cert.pem",
    VAULT_CLIENT_KEY: "key.pem",
  };
  expect(
    (await shell.config(`-f vault://${await frontOf(vault, { tls: true })}/secret/app`, { env }))
      .replicas,
  ).toBe(3);

  const before = async ({ url }, reply) =>
    void reply.writeHead(307, { location: `http://${vault.host}${url}` }).end();
  expect(
    (await shell.config(`-f vault+http://${await frontOf(vault, { before })}/secret/app`)).replicas,
  ).toBe(3);
  const downgrade = `-f vault://${await frontOf(vault, { tls: true, before })}/secret/app`;
  expect(await shell.refusal(downgrade, { env })).toContain("redirects to an unencrypted address");
});

test.each([
  ["secret/none", "/secret/none holds no keys"],
  ["secret/data/app", 'leave out "data/"'],
  ["none/app", "check the path"],
  ["sys/health", "sys/ is no KV engine"],
  ["old/app?version=1", "a KV 1 engine keeps no versions"],
])("refuses %s", async (path, message) =>
  expect(await (await withToken()).refusal(from(path))).toContain(message),
);

test("its values stay out of diffs, reports and history, wherever the module puts them", async () => {
  const bed = await testCluster();
  const apply = `app: [{apiVersion: "v1", kind: "Service", metadata: {name: "a", namespace: timoni.instance.namespace}
    spec: {ports: [{port: 80}], selector: a: values.key, if values.bad != _|_ {type: values.key}}}]`;
  const instances = { app: { module: { url: "file://m" }, namespace: bed.namespace } };
  const bundle = { apiVersion: "v1alpha1", name: bed.namespace, instances };
  const files = { ...inlineModule({ apply, body: "" }), "b.json": JSON.stringify({ bundle }) };
  const shell = await sandbox({ files, env: { ...bed.env, VAULT_TOKEN: vault.token } });
  const store = `vault+http://${vault.host}/secret/app/db`;
  const lines = [
    `apply app m -f ${store} --diff`,
    `apply app m -f ${store} --diff -o json`,
    `bundle apply -f b.json --values app=${store} --diff`,
    `apply app m -f ${store} --set bad=1 --dry-run -o json`,
    `apply app m -f ${store} --set bad=1 -o json`,
  ];
  for (const line of lines) {
    const seen = await shell.run(line);
    expect(seen).toContain("***");
    expect(seen).not.toContain(marker);
  }
  expect(await shell.run("history app -o json")).not.toContain(marker);
  expect(await shell.run(`${lines[0]} --show-secrets`)).toContain(marker);
});

test("a wrong token, a sealed store and one that is down each stop an apply before it begins", async () => {
  const proxy = await (await testCluster()).proxy();
  const shell = await settings({}, proxy.env);
  const apply = (VAULT_TOKEN) =>
    shell.run(`apply app settings ${from("secret/app")}`, { env: { VAULT_TOKEN } });
  expect(await apply("wrong")).toMatch(/the token is not valid|permission denied/);
  await vault.call("PUT", "/v1/sys/seal");
  expect(await apply(vault.token)).toContain("Vault is sealed");
  await vault.stop();
  expect(await apply(vault.token)).toMatch(/cannot reach[^]*\[exit 1\]/);
  expect(proxy.requests.filter(({ method }) => method !== "GET")).toEqual([]);
});
