import { readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { packageVersion, shippedPath } from "../../src/base/package.js";
import { testCluster, uniqueName } from "../support/bed/index.js";
import { widgetDefinition } from "../support/bed/manifests.js";
import { serveProxy } from "../support/registry-server.js";
import { useRegistry } from "../support/registry.js";
import { smallModule } from "../support/small-module.js";
import { installedProject } from "./project.js";

const MiB = 1024 * 1024;

const manual = readFileSync(shippedPath("docs", "library.md"), "utf8");
const examples = [...manual.matchAll(/^```js\n(.*?)^```\n\n```text\n(.*?)^```$/gms)];

let project;
beforeAll(async () => {
  project = await installedProject();
  project.write(smallModule("small"));
  await project.timoni("mod init web -b starter");
});
afterAll(() => project?.remove());

const installed = (...path) => join(project.dir, "node_modules", "timoni-ts", ...path);

describe("the tarball", () => {
  const packed = () => project.tarball.files.map(({ path }) => path);

  test("holds nothing but the product, and stays small", () => {
    const known = [
      /^(package\.json|LICENSE|NOTICE|(README|CHANGELOG)\.md|engine\/LICENSES\.txt|(blueprints|schemas)\/.+)$/,
      /^dist\/(timoni\.cjs|command\.(cjs|code)|library\.cjs|index\.(js|d\.ts))$/,
      /^dist\/engine\/(\w+\.(wasm|heap|id)|worker\.cjs|sources\.json)$/,
      /^dist\/native\/\w+-\w+\/\w+(\.exe)?$/,
      /^dist\/types\/(package\.json|index\.d\.ts|library\/(error|events|options|results)\.d\.ts)$/,
      /^dist\/build\.id$/,
      /^dist\/vendor\/([\w-]+\.(cjs|code)|LICENSES\.txt)$/,
    ];
    expect(packed().filter((path) => !known.some((form) => form.test(path)))).toEqual([]);
    // Native programs are there only after `npm run native`, and pack to less than half.
    const native = project.tarball.files
      .filter(({ path }) => path.startsWith("dist/native/"))
      .reduce((sum, { size }) => sum + size, 0);
    expect(project.tarball.size - native / 2).toBeLessThan(40 * MiB);
    expect(project.tarball.unpackedSize - native).toBeLessThan(200 * MiB);
    expect(readdirSync(join(project.dir, "node_modules")).filter((it) => it[0] !== ".")).toEqual([
      "timoni-ts",
    ]);
  });

  test("holds every blueprint and schema, some of which npm could take for its own", () => {
    const shipped = ["blueprints", "schemas"]
      .flatMap((dir) => readdirSync(shippedPath(dir), { recursive: true, withFileTypes: true }))
      .filter((entry) => entry.isFile())
      .map((entry) => relative(shippedPath(), join(entry.parentPath, entry.name)));
    expect(packed()).toEqual(expect.arrayContaining(shipped));
  });

  test("holds exactly the dependencies that are asked for, and each of them loads", async () => {
    const asked = (file) =>
      [...readFileSync(installed("dist", file), "utf8").matchAll(/"\.[./]*vendor\/([^"]+)"/g)].map(
        ([, name]) => `vendor/${name}`,
      );
    const entries = [...new Set(["command.cjs", "library.cjs"].flatMap(asked))];
    const others = ["vendor/LICENSES.txt", "vendor/yaml-bundle.code"];
    const wanted = new Set([...entries, ...entries.flatMap(asked), ...others]);
    const present = readdirSync(installed("dist", "vendor")).map((name) => `vendor/${name}`);
    expect(present.sort()).toEqual([...wanted].sort());

    const load = "for (const file of process.argv.slice(1)) require(file)";
    const files = entries.map((file) => installed("dist", file));
    expect(await project.run("node", ["-e", load, ...files])).toMatchObject({
      code: 0,
      stderr: "",
    });
  });
});

// Dependencies are bundled apart, as CommonJS, so each is used here as the installed command sees it.
describe("the command", () => {
  const registry = useRegistry();

  test("knows its version", async () => {
    expect(await project.timoni("--version")).toBe(`timoni version ${packageVersion}\n`);
  });

  test("passes the check that CI runs on each platform, and deploys the example platform", async () => {
    const { kubeconfig } = await testCluster({ create: false });
    const command = join(project.dir, "node_modules", ".bin", "timoni");
    const check = shippedPath("scripts", "release", "check.mjs");
    const ran = await project.run("node", [check, command, kubeconfig]);
    expect(ran, ran.stderr).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("all passed"),
    });
  }, 300_000);

  test("builds with the current evaluator, and reads TOML", async () => {
    const manifest = 'module: "example.com/new"\nlanguage: version: "v0.18.0"\n';
    project.write(smallModule("new", { files: { "cue.mod/module.cue": manifest } }));
    project.write({ "v.toml": 'colour = "blue"\n' });
    expect(await project.timoni("build app new -f v.toml")).toContain("colour: blue");
  });

  test("shows a diff of what it would format", async () => {
    project.write({ "untidy/a.cue": "a:    1\n" });
    const ran = await project.run("timoni", ["fmt", "untidy", "--diff"]);
    expect(ran.stdout, ran.stderr).toContain("+a: 1");
  });

  test("checks a custom resource's patterns and rules", async () => {
    const definition = widgetDefinition();
    const rule =
      "isSemver(self.v) && semver(self.v).major() > 1 && duration('1m') > duration('1s')";
    const properties = { v: { type: "string" }, id: { type: "string", pattern: "^[a-z]+$" } };
    const spec = { type: "object", properties, "x-kubernetes-validations": [{ rule }] };
    definition.spec.versions[0].schema.openAPIV3Schema.properties = { spec };
    const widget = (name, spec) => ({
      ...{ apiVersion: `${definition.spec.group}/v1`, kind: "Widget", metadata: { name }, spec },
    });
    const objects = [
      definition,
      widget("good", { v: "2.0.0", id: "a" }),
      widget("old", { v: "1.0.0", id: "a" }),
      widget("odd", { v: "2.0.0", id: "A" }),
    ];
    project.write(smallModule("widgets", { objects: JSON.stringify(objects) }));
    const { stderr } = await project.run("timoni", ["build", "app", "widgets"]);
    expect(stderr.match(/Widget\/\w+/g)).toEqual(["Widget/old", "Widget/odd"]);
  });

  test("pushes a module, and pulls it by a range through a proxy", async () => {
    await project.timoni(`mod push small oci://${registry.host}/package/small -v 1.2.0`);
    const port = Number(registry.host.split(":")[1]);
    const proxy = await serveProxy(
      { port },
      async ({ method, url, headers: { accept = "*/*" } }) => {
        const address = `http://${registry.host}${url.pathname}${url.search}`;
        const reply = await fetch(address, { method, headers: { accept } });
        const body = Buffer.from(await reply.arrayBuffer());
        return { status: reply.status, headers: Object.fromEntries(reply.headers), body };
      },
    );
    const line = "build app oci://registry.test/package/small -v ^1 --registry-insecure";
    expect(await project.timoni(line, proxy.env)).toContain("colour: red");
  });

  test("applies, previews, rolls back and deletes, as a credential plugin's user", async () => {
    const bed = await testCluster();
    const config = JSON.parse(readFileSync(bed.kubeconfig, "utf8"));
    const credential = {
      apiVersion: "client.authentication.k8s.io/v1",
      kind: "ExecCredential",
      status: { token: config.users[0].user.token },
    };
    const args = ["-p", "process.env.CREDENTIAL"];
    config.users[0].user = { exec: { apiVersion: credential.apiVersion, command: "node", args } };
    project.write({ kubeconfig: JSON.stringify(config) });
    const env = { KUBECONFIG: "kubeconfig", CREDENTIAL: JSON.stringify(credential) };
    const colour = async () => (await bed.get("v1", "ConfigMap", "app"))?.data.colour;

    await project.timoni("apply app small", env);
    const upgrade = "apply app small --set colour=blue";
    const preview = await project.run("timoni", `${upgrade} --diff`.split(" "), env);
    expect(preview).toMatchObject({ code: 1, stdout: expect.stringContaining("blue") });
    await project.timoni(upgrade, env);
    expect(await colour()).toBe("blue");
    await project.timoni("rollback app", env);
    expect(await colour()).toBe("red");
    await project.timoni("delete app", env);
    expect(await colour()).toBeUndefined();
  });
});

describe("the library", () => {
  test("is one and the same through import and require, and exports nothing else", async () => {
    project.write({
      "both.mjs": `import { createRequire } from "node:module";
        import * as imported from "timoni-ts";
        const required = createRequire(import.meta.url)("timoni-ts");
        console.log(Object.keys(imported).filter((name) => imported[name] === required[name]).join(" "));
        await import("timoni-ts/dist/command.cjs").catch(({ code }) => console.log(code));`,
    });
    expect((await project.run("node", ["both.mjs"])).stdout.split("\n")).toEqual([
      "TimoniError apply applyBundle build buildBundle bundleHistory bundleStatus deleteBundle deleteInstance diffBundle exportBundle history list plan planBundle rollback rollbackBundle secret status testBundle testInstance vet vetBundle",
      "ERR_PACKAGE_PATH_NOT_EXPORTED",
      "",
    ]);
  });

  test("prints nothing, changes nothing of the process, and lets it end", async () => {
    const bed = await testCluster();
    project.write({
      "quiet.cjs": `const assert = require("node:assert");
        const state = () => ({
          cwd: process.cwd(),
          env: { ...process.env },
          exitCode: process.exitCode,
          globals: Object.keys(globalThis),
          listeners: process.eventNames().map(String).filter((name) => name !== "worker"),
          v8Flags: require("node:v8").cachedDataVersionTag(),
        });
        const before = state();
        const timoni = require("timoni-ts");
        const { signal } = new AbortController();
        const app = { name: "app", module: "small", signal };
        (async () => {
          const builds = Array.from({ length: 12 }, () => timoni.build(app));
          await Promise.all([timoni.apply(app), ...builds]);
          await assert.rejects(timoni.apply({ ...app, module: "absent" }), timoni.TimoniError);
          await timoni.deleteInstance(app);
          assert.deepStrictEqual(state(), before);
          require("node:fs").writeSync(1, "done");
        })();`,
    });
    const ran = await project.run("node", ["quiet.cjs"], bed.env);
    expect(ran).toEqual({ code: 0, stdout: "done", stderr: "" });
  });

  test("the manual's examples print what it says", async () => {
    const bed = await testCluster();
    const bundle = uniqueName("shop");
    const own = (text) =>
      text.replaceAll('"apps"', `"${bed.namespace}"`).replaceAll('"shop"', `"${bundle}"`);
    for (const [, file, text] of manual.matchAll(/^```\w+ file=(\S+)\n(.*?)^```$/gms)) {
      project.write({ [file]: own(text) });
    }
    expect(examples).toHaveLength(manual.match(/^```js$/gm).length);
    // One process runs them all, so that the engine starts once.
    const imports = examples.map(([, code], index) => {
      project.write({ [`example-${index}.mjs`]: own(code) });
      return `await import("./example-${index}.mjs");`;
    });
    project.write({ "examples.mjs": imports.join("\n") });
    const stdout = examples.map(([, , printed]) => printed).join("");
    const ran = await project.run("node", ["examples.mjs"], bed.env);
    expect(ran).toEqual({ code: 0, stdout, stderr: "" });
  });

  test("its types check the examples and catch mistakes, without Node's own", async () => {
    const mistakes = `import { apply, build, type RunResult, type Values } from "timoni-ts";
      interface Mine { replicas: number }
      export async function deploy(mine: Mine): Promise<RunResult> {
        const values: Values = ["prod.yaml", mine];
        // @ts-expect-error: the module is missing
        await build({ name: "app" });
        // @ts-expect-error: only some events have an object
        await build({ name: "app", module: "web", onEvent: (event) => event.object });
        // @ts-expect-error: a preview is a plan
        await apply({ name: "app", module: "web", dryRun: true });
        return apply({ name: "app", module: "web", values });
      }`;
    const files = {
      "typed/mistakes.mts": mistakes,
      "typed/mistakes.cts": mistakes,
      ...Object.fromEntries(examples.map(([, code], index) => [`typed/${index}.mts`, code])),
    };
    const compilerOptions = { strict: true, noEmit: true, module: "node16", types: [] };
    const libraries = { lib: ["es2022", "webworker"], skipDefaultLibCheck: true };
    const config = { compilerOptions: { ...compilerOptions, ...libraries } };
    project.write({ ...files, "typed/tsconfig.json": JSON.stringify(config) });
    const tsc = shippedPath("node_modules", "typescript", "bin", "tsc");
    expect(await project.run("node", [tsc, "-p", "typed"])).toMatchObject({ code: 0, stdout: "" });
  });
});
