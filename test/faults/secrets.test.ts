import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, relative } from "node:path";
import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startConsul, startEtcd, startVault } from "../../scripts/bed/stores.mjs";
import { testCluster, uniqueName } from "../support/bed/index.js";
import { account, useRegistry } from "../support/registry.js";
import { sandbox } from "../support/sandbox.js";
import { smallModule } from "../support/small-module.js";

const marker = "Zq7plantedXv9marker";
const registry = useRegistry({ password: true });
let etcd, consul, vault;

beforeAll(async () => {
  [etcd, consul, vault] = await Promise.all([startEtcd(), startConsul(), startVault()]);
});
afterAll(() => Promise.all([etcd, consul, vault].map((store) => store?.stop())));

/** The text, and its base64 at each of the three offsets that it can have in a longer one. */
function formsOf(secret: string): string[] {
  return [secret, ...["", "x", "xx"].map((pad) => btoa(pad + secret).slice(4, -4))];
}

const module = smallModule("m", {
  config:
    'password: *"" | string\nport: *1 | int\nfield: *"stringData" | string\nlabel: *"a" | string',
  objects: "[_secret]",
  files: {
    "secret.cue": `package main
_secret: {
	apiVersion: "v1", kind: "Secret", metadata: _map.metadata, metadata: labels: a: values.label
	(values.field): password: values.password
}`,
  },
});

/** Runs commands and keeps what they print. `leaks` also searches every file that they wrote. */
async function planted() {
  const bed = await testCluster();
  const shell = await sandbox({ files: module, env: bed.env });
  const given = new Set<string>();
  const found: string[] = [];
  const forms = [marker, account.password].flatMap(formsOf);
  const holds = (text: string) => forms.some((form) => text.includes(form));
  return {
    bed,
    async expectExit(code: number, line: string, { files = {}, ...run } = {}) {
      shell.write(files);
      for (const file of Object.keys(files)) given.add(join(shell.dir, file));
      const result = await shell.exec(line, { ...run, env: { TIMONI_DEBUG: "1", ...run.env } });
      expect.soft(result.code, `${line}\n${result.transcript}`).toBe(code);
      if (holds(result.transcript)) found.push(`${line}\n${result.transcript}`);
    },
    leaks() {
      for (const name of readdirSync(shell.root, { recursive: true })) {
        const path = join(shell.root, String(name));
        if (given.has(path) || !statSync(path).isFile()) continue;
        const bytes = readFileSync(path);
        const text = String(bytes[0] === 0x1f && bytes[1] === 0x8b ? gunzipSync(bytes) : bytes);
        if (holds(text)) found.push(relative(shell.root, path));
      }
      return found;
    },
  };
}

test("a secret among the values is neither printed nor stored", async () => {
  const { bed, expectExit, leaks } = await planted();
  await etcd.put({ "/app/password": marker });
  await consul.put({ "app/password": marker });
  await vault.put("secret/app", { password: marker });
  await vault.put("secret/wrong", { port: marker, colour: marker });
  const env = { CONSUL_HTTP_TOKEN: consul.token, VAULT_TOKEN: vault.token };
  const build = "build app m --mask-secrets";

  // Each format whole, and then with a syntax error on the secret's own line.
  const formats = {
    cue: [`values: password: "${marker}"`, `values: password: "${marker}" "${marker}"`],
    yaml: [`values:\n  password: ${marker}`, `values:\n  password: *${marker}`],
    json: [`{"values": {"password": "${marker}"}}`, `{"values": {"password": "a" "${marker}"}}`],
    toml: [`password = "${marker}"`, `password = ${marker}`],
    env: [`PASSWORD=${marker}`, `PASSWORD="a"${marker}`],
    properties: [`password=${marker}`, `password=${marker}\\u`],
    tfvars: [`password = "${marker}"`, `password = ${marker}`],
  };
  for (const [format, [sound, broken]] of Object.entries(formats)) {
    await expectExit(0, `${build} -f v.${format}`, { files: { [`v.${format}`]: sound } });
    await expectExit(1, `${build} -f x.${format}`, { files: { [`x.${format}`]: broken } });
  }
  await expectExit(0, `${build} -f -`, { stdin: formats.yaml[0] });
  for (const value of [`!${marker}`, `!!int ${marker}`, `@${marker}`, `a: ${marker}`]) {
    await expectExit(1, `${build} -f -`, { stdin: `values:\n  password: ${value}\n` });
  }
  await expectExit(0, `${build} -o json --set password=${marker}`);
  await expectExit(1, `${build} --set-json password=${marker}`);
  await expectExit(1, `${build} --set password:${marker}`);
  await expectExit(0, `${build} --set-file password=p.txt`, { files: { "p.txt": marker } });
  await expectExit(0, build, { env: { TIMONI_APP_VALUES_PASSWORD: marker } });
  await expectExit(1, `${build} -f v.yaml --set colour=pink`);
  for (const [name, { host }] of Object.entries({ etcd, consul, vault })) {
    const path = name === "vault" ? "secret/app" : "app";
    await expectExit(0, `${build} -f ${name}+http://${host}/${path}`, { env });
  }
  const inVault = (path: string) => `-f vault+http://${vault.host}/secret/${path}`;
  await expectExit(1, `${build} ${inVault("wrong")}`, { env });
  await expectExit(0, `mod show values m --explain ${inVault("app")}`, { env });

  const apply = "apply app m -f v.yaml";
  const changed = `--set password=${marker}-changed`;
  await expectExit(1, `${apply} --diff`);
  await expectExit(0, `${apply} -o json`);
  expect(atob((await bed.get("v1", "Secret", "app")).data.password)).toBe(marker);
  await expectExit(1, `${apply} ${changed} --diff`);
  await expectExit(1, `${apply} ${changed} --diff -o json`);
  await expectExit(0, `${apply} ${changed}`);
  // The API server refuses these, and quotes some of what it was sent.
  for (const fault of ["field=data", "field=stringdata", "field=immutable", "label=-"]) {
    await expectExit(1, `${apply} --set ${fault}`);
    await expectExit(2, `${apply} --set ${fault} --diff -o json`);
  }
  await expectExit(1, "rollback app 1 --diff");
  for (const line of ["history app", "status app", "list", "rollback app 1", "delete app"]) {
    await expectExit(0, `${line} -o json`);
  }
  expect(leaks()).toEqual([]);
});

test("a secret that a bundle reads from the cluster is neither printed nor stored", async () => {
  const { bed, expectExit, leaks } = await planted();
  const { namespace } = bed;
  const metadata = { name: "source" };
  await bed.apply({ apiVersion: "v1", kind: "Secret", metadata, stringData: { password: marker } });
  const query = (name: string, value = "obj.data.password") =>
    `{query: "k8s:v1:Secret:${namespace}:${name}", for: PASSWORD: "${value}"}`;
  const name = uniqueName();
  const files = (second: string, value?: string) => ({
    "r.cue": `runtime: {apiVersion: "v1alpha1", name: "r", values: [${query("source", value)}]}`,
    "b.cue": `bundle: {apiVersion: "v1alpha1", name: "${name}"}
bundle: instances: [_]: {module: url: "file://m", namespace: "${namespace}"}
bundle: instances: one: outputs: [${query("one")}]
bundle: instances: one: values: password: string @timoni(runtime:string:PASSWORD)
bundle: instances: two: values: ${second}`,
  });
  const both = "-f b.cue -r r.cue";
  const output = (type: string) => `@timoni(output:${type}:one.PASSWORD)`;

  await expectExit(1, `bundle apply ${both} --diff`, {
    files: files(`password: string ${output("string")}`),
  });
  for (const line of ["apply -o json", "build --mask-secrets", "vet --explain", "status -o json"]) {
    await expectExit(0, `bundle ${line} ${both}`);
  }
  expect(atob((await bed.get("v1", "Secret", "two")).data.password)).toBe(marker);
  for (const fault of [
    `port: int ${output("number")}`,
    `colour: string ${output("string")}`,
    '{password: string @timoni(runtime:string:PASSWORD), password: =~"^a"}',
    "field: string @timoni(runtime:string:PASSWORD)",
  ]) {
    await expectExit(1, `bundle apply ${both} -o json`, { files: files(fault) });
  }
  await expectExit(1, `bundle vet ${both}`, { files: files("{}", "obj.data.password + 1") });
  await expectExit(0, `bundle history ${name} -o json`);
  await expectExit(0, `bundle delete ${name}`);
  expect(leaks()).toEqual([]);
});

test("a credential is neither printed nor stored", async () => {
  const { bed, expectExit, leaks } = await planted();
  const url = registry.repository();
  const login = `${account.username}:${account.password}`;
  await expectExit(0, `mod push m ${url} -v 1.0.0 --creds ${login}`);
  await expectExit(0, `build app ${url} --creds ${login}`);
  for (const creds of [`alice:${marker}`, marker])
    await expectExit(1, `mod list ${url} --creds ${creds}`);
  await expectExit(1, `mod list ${url} --cerds=${marker}`);
  await expectExit(1, `registry login ${registry.host} -u alice --password-stdin`, {
    stdin: marker,
  });

  const [user, withUser] = [`alice:${marker}@`, url.replace("//", `//alice:${marker}@`)];
  const bundle = `bundle: {apiVersion: "v1alpha1", name: "b", instances: a: {namespace: "n", module: url: "${withUser}"}}`;
  await expectExit(1, "bundle build -f b.cue", { files: { "b.cue": bundle } });
  for (const line of [
    `build app ${withUser}`,
    `apply app ${withUser}`,
    `mod vet ${withUser}`,
    `mod push m ${withUser} -v 1.0.0`,
    `mod pull ${withUser} -o out`,
    `mod init app --blueprint ${withUser}`,
    `artifact list ${withUser}`,
    `artifact tag ${withUser}:1.0.0 -t a`,
    `registry login ${user}${registry.host} -u alice --password-stdin`,
    `build app ${withUser.replace("oci", "https")}`,
    `apply app ${withUser.replace("oci", "https")}`,
    `mod import app -f https://${user}${registry.host}/app.yaml`,
    `mod vendor crd m -f https://${user}${registry.host}/crds.yaml`,
    `build app m -f consul+http://${user}${consul.host}/app`,
    `build app m -f vault+http://${user}${vault.host}/secret/app`,
    `build app m --values-etcd http://${user}${registry.host}/app`,
    `list --kube-token ${marker}`,
    `list --kube-server http://${user}${registry.host}`,
  ]) {
    await expectExit(1, line, { stdin: marker });
  }
  const tokens = { VAULT_TOKEN: marker, CONSUL_HTTP_TOKEN: marker };
  await expectExit(1, `build app m -f vault+http://${vault.host}/secret/app`, { env: tokens });
  await expectExit(1, `build app m -f consul+http://${consul.host}/app`, { env: tokens });

  const auths = (auth: string) => `{"auths": {"${registry.host}": {"auth": ${auth}}}}`;
  for (const auth of [`"${btoa(`alice:${marker}`)}"`, `"${marker}"`, marker]) {
    const files = { "docker/config.json": auths(auth) };
    await expectExit(1, `mod list ${url}`, { files, env: { DOCKER_CONFIG: "docker" } });
  }
  const kubeconfig = readFileSync(bed.kubeconfig, "utf8");
  for (const token of [
    marker,
    `${marker}\\n€`,
    `a" ${marker}`,
    `a", "client-key-data": "${marker}`,
  ]) {
    const files = { config: kubeconfig.replace(bed.token, token) };
    await expectExit(1, "list --kubeconfig config", { files });
  }
  expect(leaks()).toEqual([]);
});
