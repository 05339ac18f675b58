import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { findPrograms } from "../../scripts/bed/programs.mjs";
import { readIndex } from "../../src/chart/index-file.js";
import { chartFiles, sourceShell } from "../render/sources/support.js";
import { serve } from "../support/registry-server.js";
import { account, installScript, useRegistry } from "../support/registry.js";

const registry = useRegistry({ password: true });
const versions = ["1.0.0", "1.1.0+b.1", "2.0.0-rc.1"];

/** The real helm packs the chart `web` in several versions into the folder `repo`. */
async function packed() {
  const shell = await sourceShell();
  for (const version of versions) {
    shell.write(chartFiles("web", {}, version));
    await shell.program("helm", "package web -d repo");
  }
  const version = async (line) =>
    (await shell.objects(line)).map(({ data }) => data.version).join();
  return { shell, version };
}

async function repository({ login } = {}) {
  const { shell, version } = await packed();
  const file = ({ path }) => ({
    body: readFileSync(shell.path(`repo/${decodeURIComponent(path.split("/").at(-1))}`)),
  });
  const storage = await serve(file);
  const server = await serve((request) =>
    login && request.headers.authorization !== `Basic ${btoa(login)}`
      ? { status: 401 }
      : file(request),
  );
  await shell.program("helm", `repo index repo --url ${storage.origin}`);
  return { shell, version, server, storage, url: `helm+${server.origin}/stable/web` };
}

test("a repository gives the highest stable version, a range or a digest, from the cache", async () => {
  const { shell, version, server, storage, url } = await repository();
  expect(await version(url)).toBe("v1.1.0+b.1");
  expect(await version(`${url} -v ~1.0`)).toBe("v1.0.0");
  expect(await version(`${url} -v 2.0.0-rc.1`)).toBe("v2.0.0-rc.1");
  expect(await version(`${url} -v 1.0.0`)).toBe("v1.0.0");
  expect(storage.requests).toHaveLength(3);
  expect(await shell.run(`build a ${url} -v 3.x`)).toContain("the nearest versions are 2.0.0-rc.1");
  expect(await shell.run(`build a ${url}b`)).toContain("did you mean web?");

  const digest = createHash("sha256")
    .update(readFileSync(shell.path("repo/web-1.0.0.tgz")))
    .digest("hex");
  shell.write({ "repo/web-1.0.0.tgz": readFileSync(shell.path("repo/web-2.0.0-rc.1.tgz")) });
  expect(
    await shell.run(`build a ${url} -v 1.0.0`, { env: { TIMONI_CACHING: "false" } }),
  ).toContain("but the index says");
  await server.stop();
  expect(await version(`${url} --digest sha256:${digest}`)).toBe("v1.0.0");
});

test("the login of helm repo add goes to the repository alone", async () => {
  const { shell, version, server, storage, url } = await repository({ login: "me:pass-word" });
  expect(await shell.run(`build a ${url}`)).toContain("answered 401");
  await shell.program(
    "helm",
    `repo add ours ${server.origin}/stable --username me --password pass-word`,
  );
  expect(await version(url)).toBe("v1.1.0+b.1");
  expect(storage.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
});

test("missing subcharts are fetched as Chart.lock says, and the chart stays as it is", async () => {
  const { shell, version, server } = await repository();
  const entry = (range) =>
    `dependencies:\n- {name: web, version: "${range}", repository: "${server.origin}"}\n`;
  const own = `apiVersion: v2\nname: top\nversion: 3.0.0\n${entry("1.x")}- {name: near, repository: "file://../near", version: "*"}\n`;
  shell.write({ ...chartFiles("top", { "Chart.yaml": own }), ...chartFiles("near", {}, "4.0.0") });
  expect(await version("top")).toBe("v4.0.0,v3.0.0,v1.1.0+b.1");
  shell.write({ "top/Chart.lock": entry("1.0.0") });
  expect(await version("top")).toBe("v4.0.0,v3.0.0,v1.0.0");
  await server.stop();
  expect(await version("top")).toBe("v4.0.0,v3.0.0,v1.0.0");
  expect(readdirSync(shell.path("top")).sort()).toEqual(["Chart.lock", "Chart.yaml", "templates"]);
  shell.write({ "top/Chart.lock": entry("0.1.0") });
  expect(await shell.run("build a top")).toContain(
    "top/Chart.yaml:5: Chart.lock has no version of web that fits 1.x",
  );
});

test("bundle update raises a chart's version, and a locked bundle needs no repository", async () => {
  const { shell, server, url } = await repository();
  const module = `url: "${url}"\nversion: "1.0.0" @timoni(update:semver:1.x)\ndigest: "sha256:0"`;
  shell.write({
    "b.cue": `bundle: {apiVersion: "v1alpha1", name: "b", instances: a: {namespace: "a", module: {\n${module}\n}}}\n`,
  });
  await shell.output("bundle update -f b.cue");
  expect(shell.read("b.cue")).toMatch(/"1\.1\.0\+b\.1".*\n.*"sha256:\w{64}"/);
  await shell.output("bundle lock -f b.cue");
  await server.stop();
  expect(await shell.output("bundle build -f b.cue --locked")).toContain("v1.1.0+b.1");
});

test("a registry gives what helm pushed, with the login of helm registry login", async () => {
  const { shell, version } = await packed();
  const url = registry.repository("web");
  const { username, password } = account;
  await shell.program(
    "helm",
    `registry login ${registry.host} --plain-http -u ${username} -p ${password}`,
  );
  for (const it of versions)
    await shell.program("helm", `push repo/web-${it}.tgz ${url.slice(0, -4)} --plain-http`);
  expect(await version(url)).toBe("v1.1.0+b.1");
  expect(await version(`${url} -v 1.1.0+b.1`)).toBe("v1.1.0+b.1");
  expect(await version(`${url} -v ^1.0`)).toBe("v1.1.0+b.1");
  expect(await version(`${url} -v 1.0.0`)).toBe("v1.0.0");
  expect(await shell.run(`build a ${url} -v 1.0.0 --type module`)).toContain("is a Helm chart");

  const { cosign } = await findPrograms(["cosign"]);
  // This keeps cosign from Sigstore.
  const offline = `["verify", "--insecure-ignore-tlog", ...process.argv.slice(3)], { stdio: "inherit" }`;
  installScript(
    shell,
    "cosign",
    `process.exitCode = require("child_process").spawnSync(${JSON.stringify(cosign)}, ${offline}).status`,
  );
  shell.env.COSIGN_PASSWORD = "";
  await shell.program("cosign", "generate-key-pair");
  const verified = `build a ${url} -v 1.0.0 --creds ${username}:${password} --verify cosign --cosign-key cosign.pub`;
  expect(await shell.run(verified)).toMatch(/no signatures found[^]*\[exit 1\]/);
  const login = `--registry-username ${username} --registry-password ${password}`;
  await shell.program(
    "cosign",
    `sign --yes --key cosign.key --use-signing-config=false --tlog-upload=false ${login} ${url.slice(6)}:1.0.0`,
  );
  expect(await shell.output(verified)).toContain("v1.0.0");
});

test.each([
  "apiVersion: v1\nentries:\n  a: []\n  web:\n  - annotations:\n      version: 9\n    urls:\n    - w.tgz\n    version: 1.10\n  z:\n  - version: 2\ngenerated: now\n",
  "entries:\n    web:\n      - {version: 1.10, urls: [w.tgz]}\n",
  "entries:\n  web:\n  - {version: 1.10, urls: [w.tgz]}\n",
  "entries:\n  web:\n  - name: web\n  - {version: 1.10,\n    urls: [w.tgz]}\n",
  'entries:\n  web:\n  - name: web\n    "version": 1.10\n    urls: [w.tgz]\n',
  "entries:\n  web:\n  -   version: 1.10\n      urls: [w.tgz]\n",
  "entries:\n  a: []\n  'web':\n  - version: 1.10\n    urls: [w.tgz]\n",
  '{"entries": {"web": [{"version": "1.10", "urls": ["w.tgz"]}]}}',
])("an index is read in any layout: %j", (text) => {
  expect(readIndex(text, "web", "index.yaml").entries).toEqual([{ version: "1.10", url: "w.tgz" }]);
});
