import { join } from "node:path";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { findPrograms } from "../../scripts/bed/programs.mjs";
import { mockRegistry, sha256 } from "../support/registry-mock.js";
import { runTool, tinyModule, treeOf, useRegistry } from "../support/registry.js";
import { sandbox } from "../support/sandbox.js";

const registry = useRegistry();
const configType = "application/vnd.cue.module.v1+json";
const manifest = 'module: "a.test/lib@v1"\nlanguage: version: "v0.9.0"\n';
const library = { "cue.mod/module.cue": manifest, "lib.cue": 'package lib\n\nword: "fetched"\n' };
const zipOf = (files) =>
  Buffer.from(
    zipSync(Object.fromEntries(Object.entries(files).map(([n, t]) => [n, Buffer.from(t)]))),
  );

function consumer(env, version = "v1.0.0") {
  const files = tinyModule();
  files["web/cue.mod/module.cue"] += `deps: "a.test/lib@v1": v: "${version}"\n`;
  files["web/use.cue"] = 'package main\n\nimport "a.test/lib@v1"\n\nvalues: message: lib.word\n';
  return sandbox({ files, env: { CUE_CACHE_DIR: "cache", CUE_CONFIG_DIR: "config", ...env } });
}

async function mockLibrary(zip = zipOf(library), options = {}) {
  const mock = await mockRegistry(options);
  mock.publish("v1.0.0", [zip], {
    config: { mediaType: configType, size: 2, digest: sha256("{}") },
  });
  return mock;
}

test("a dependency comes from a real registry, and then from CUE's cache", async () => {
  const shell = await consumer({ CUE_REGISTRY: `a.test=${registry.host}/mods,none` });
  shell.write({ "lib.zip": zipOf(library), "module.cue": manifest, "empty.json": "{}" });
  const { oras } = await findPrograms(["oras"]);
  const layers = ["lib.zip:application/zip", "module.cue:application/vnd.cue.modulefile.v1"];
  const target = ["--plain-http", `${registry.host}/mods/a.test/lib:v1.0.0`];
  await runTool(shell, oras, "push", ...target, "--config", `empty.json:${configType}`, ...layers);
  expect(await shell.output("build app web")).toContain("message: fetched");
  expect(shell.read("cache/mod/extract/a.test/lib@v1.0.0/lib.cue")).toBe(library["lib.cue"]);
  const offline = { env: { CUE_REGISTRY: "none" } };
  expect(await shell.output("build other web", offline)).toContain("message: fetched");
});

test.each(["file:routes.cue", "inline:ROUTES", "simple:HOST"])("CUE_REGISTRY=%s", async (form) => {
  const { host } = await mockLibrary();
  const routes = `_host: "${host}"\ndefaultRegistry: registry: _host\n`;
  const shell = await consumer({
    CUE_REGISTRY: form.replace("ROUTES", routes).replace("HOST", host),
  });
  shell.write({ "routes.cue": routes });
  expect(await shell.output("build app web")).toContain("message: fetched");
});

test("the login is CUE's or Docker's, never --creds", async () => {
  const mock = await mockLibrary(undefined, { tokens: true, login: "a:b" });
  // With a cache that cannot be made, each build asks the registry.
  const shell = await consumer({ CUE_REGISTRY: mock.host, CUE_CACHE_DIR: "web/values.cue" });
  expect(await shell.run("build app web --creds a:b")).toContain("it needs a login");
  const auths = { [mock.host]: { auth: btoa("a:b") } };
  shell.write({ "../home/.docker/config.json": JSON.stringify({ auths }) });
  expect(await shell.output("build app web")).toContain("message: fetched");
  const registries = { [mock.host]: { access_token: "from-cue" } };
  shell.write({ "config/logins.json": JSON.stringify({ registries }) });
  expect(await shell.run("build app web")).toContain(`fix: run "cue login ${mock.host}"`);
  mock.tokens.set("from-cue", ["repository:a.test/lib:pull"]);
  expect(await shell.output("build app web")).toContain("message: fetched");
});

test("a directory that cue left unfinished is not used", async () => {
  const shell = await consumer({ CUE_REGISTRY: (await mockLibrary()).host });
  shell.write({
    "cache/mod/extract/a.test/lib@v1.0.0/cue.mod/module.cue": manifest,
    "cache/mod/download/a.test/lib/@v/v1.0.0.partial": "",
  });
  expect(await shell.output("build app web")).toContain("message: fetched");
});

test.each([
  ["an entry that climbs", zipOf({ ...library, "../x": "" }), "v1.0.0", "would land outside"],
  ["a cut zip", zipOf(library).subarray(0, 100), "v1.0.0", "cannot unpack"],
  ["no module", zipOf({ "a.cue": "" }), "v1.0.0", "has no cue.mod/module.cue"],
  ["an unknown version", zipOf(library), "v1.0.1", "did you mean v1.0.0?"],
])("%s is a clear error, and nothing is cached", async (_name, zip, version, message) => {
  const shell = await consumer({ CUE_REGISTRY: (await mockLibrary(zip)).host }, version);
  const { stderr } = await shell.exec("build app web");
  expect(stderr).toContain(`dependency a.test/lib@${version}: `);
  expect(stderr).toContain(message);
  expect(Object.values(treeOf(join(shell.dir, "cache"))).filter((x) => x !== "dir")).toEqual([]);
});
