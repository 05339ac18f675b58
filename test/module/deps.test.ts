import { join } from "node:path";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { findPrograms } from "../../scripts/bed/programs.mjs";
import { layerOf } from "../support/registry-archives.js";
import { mockRegistry, refusal, sha256 } from "../support/registry-mock.js";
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

const config = { mediaType: configType, size: 2, digest: sha256("{}") };
const wrapper = {
  "cue.mod/module.cue": `${manifest}deps: "b.test/inner@v2": v: "v2.0.0"\n`,
  "lib.cue": 'package lib\n\nimport "b.test/inner@v2"\n\nword: inner.word\n',
};
const inner = {
  "cue.mod/module.cue": 'module: "b.test/inner@v2"\nlanguage: version: "v0.9.0"\n',
  "inner.cue": 'package inner\n\nword: "indirect"\n',
};
const below = (dir, files) =>
  Object.fromEntries(Object.entries(files).map(([name, text]) => [`${dir}/${name}`, text]));

test("a dependency's own dependencies are fetched, though the module does not list them", async () => {
  const mock = await mockLibrary(zipOf(wrapper));
  mock.publish("v2.0.0", [zipOf(inner)], { config });
  const shell = await consumer({ CUE_REGISTRY: mock.host });
  expect(await shell.output("build app web")).toContain("message: indirect");
});

test("one that nothing imports may be out of reach", async () => {
  const mock = await mockLibrary(zipOf({ ...wrapper, "lib.cue": library["lib.cue"] }));
  expect(await (await consumer({ CUE_REGISTRY: mock.host })).exec("build app web")).toMatchObject({
    stdout: expect.stringContaining("message: fetched"),
    stderr: expect.stringContaining("going on without an indirect dependency b.test/inner@v2.0.0"),
  });
});

test("local-module.cue replaces a dependency with a directory, and is never published", async () => {
  const [deps, modules] = [await mockLibrary(), await mockRegistry()];
  deps.publish("v2.0.0", [zipOf(inner)], { config });
  const shell = await consumer({ CUE_REGISTRY: deps.host });
  const local = (path) => `deps: "a.test/lib@v1": replaceWith: ${JSON.stringify(path)}\n`;
  shell.write({ ...below("lib", wrapper), "web/cue.mod/local-module.cue": local("../lib") });
  expect(await shell.output("build app web")).toContain("message: indirect");
  shell.write({ "lib/lib.cue": 'package lib\n\nword: "edited"\n' });
  expect(await shell.output("build app web")).toContain("message: edited");

  await shell.output(`mod push web ${modules.url} -v 1.0.0`);
  await shell.output(`mod pull ${modules.url} -o pulled`);
  expect(Object.keys(treeOf(join(shell.dir, "pulled/cue.mod")))).toEqual(["module.cue"]);

  // Other tools do publish the file. It must not lead to this machine's directories.
  const own = ["cue.mod/module.cue", "values.cue", "timoni.cue", "use.cue"];
  const files = Object.fromEntries(own.map((name) => [name, shell.read(`web/${name}`)]));
  files["cue.mod/local-module.cue"] = local(join(shell.dir, "lib"));
  modules.publish("2.0.0", [layerOf(files)]);
  expect(await shell.output(`build app ${modules.url} -v 2.0.0`)).toContain("message: fetched");

  shell.write({ "web/cue.mod/local-module.cue": local("../absent") });
  expect(await shell.run("build app web")).toMatch(/local-module.cue: replaceWith names \S+absent/);
});

test("local-module.cue replaces a dependency with another module", async () => {
  const mock = await mockLibrary();
  const fork = {
    "cue.mod/module.cue": manifest.replace("a.test/lib@v1", "b.test/fork@v2"),
    "lib.cue": 'package lib\n\nword: "forked"\n',
  };
  mock.publish("v2.0.0", [zipOf(fork)], { config });
  const shell = await consumer({ CUE_REGISTRY: mock.host });
  const local = 'deps: "a.test/lib@v1": replaceWith: "b.test/fork@v2.0.0"\n';
  shell.write({ "web/cue.mod/local-module.cue": local });
  expect(await shell.output("build app web")).toContain("message: forked");
});

// As cueLoginsTransport does in https://github.com/cue-lang/cue/blob/v0.17.1/mod/modconfig/modconfig.go
test("the token of cue login goes with each request, to a registry that throttles strangers", async () => {
  const mock = await mockLibrary();
  mock.intercept = ({ headers }) =>
    headers.authorization === "Bearer mine" ? undefined : refusal(429, "TOOMANYREQUESTS");
  const shell = await consumer({ CUE_REGISTRY: mock.host });
  const registries = { [mock.host]: { access_token: "mine" } };
  shell.write({ "config/logins.json": JSON.stringify({ registries }) });
  expect(await shell.output("build app web")).toContain("message: fetched");
  expect(mock.requests.filter(({ headers }) => !headers.authorization)).toEqual([]);
});

test("a credsStore that is not installed does not stop a public dependency", async () => {
  const shell = await consumer({
    CUE_REGISTRY: (await mockLibrary(undefined, { tokens: true })).host,
  });
  shell.write({ "../home/.docker/config.json": '{"credsStore": "absent"}' });
  expect(await shell.output("build app web")).toContain("message: fetched");
});
