import { expect, test, vi } from "vitest";
import { buildBundle } from "../../../src/actions/bundle/build.js";
import { digestFrom, tinyModule, useRegistry } from "../../support/registry.js";
import { engine, sandbox, testContext } from "../../support/sandbox.js";
import { bundleText, captures } from "../support.js";

const registry = useRegistry();

async function published() {
  const shell = await sandbox();
  const url = registry.repository();
  const digests: Record<string, string> = {};
  for (const version of ["1.0.0", "1.1.0", "2.0.0"]) {
    shell.write(tinyModule(`v${version}`));
    digests[version] = await digestFrom(shell, `mod push web ${url} -v ${version}`);
  }
  const write = (...modules: string[]) => {
    const instances = modules.map((it, at) => [
      `i${at}`,
      `namespace: "a", module: {url: "${url}", ${it}}`,
    ]);
    shell.write({ "b.cue": bundleText("shop", Object.fromEntries(instances)) });
  };
  return { shell, url, digests, write };
}

test("a module is chosen by tag, range or digest, and a digest is checked for each instance", async () => {
  const { shell, digests, write } = await published();
  write("", 'version: "1.0.0"', 'version: "^1.0"', `digest: "${digests["1.0.0"]}"`);
  expect(captures(await shell.output("bundle build -f b.cue"), /message: v(.*)/g)).toEqual([
    "2.0.0",
    "1.0.0",
    "1.1.0",
    "1.0.0",
  ]);
  write('version: "1.0.0"', `version: "1.0.0", digest: "${digests["2.0.0"]}"`);
  expect(await shell.run("bundle build -f b.cue")).toContain(
    `module of i1: the upstream digest ${digests["1.0.0"]} of version 1.0.0 doesn't match the specified digest ${digests["2.0.0"]}`,
  );
});

test("a module that many instances use is fetched once, and parsed under one fingerprint", async () => {
  const { shell, digests, write } = await published();
  write(...Array(5).fill('version: "1.0.0"'), `version: "1.0.0", digest: "${digests["1.0.0"]}"`);
  const call = vi.fn(engine.call);
  const context = testContext({ cwd: shell.dir, env: shell.env, engine: { ...engine, call } });
  const defer = vi.spyOn(context.scope, "defer");
  const { instances } = await buildBundle({ files: ["b.cue"] }, context);
  const renders = call.mock.calls.filter(([name]) => name === "render");
  // Each pull leaves one directory to be removed.
  expect([instances.length, renders.length, defer.mock.calls.length]).toEqual([6, 6, 1]);
  expect(new Set(renders.map(([, request]) => request.fingerprint))).toEqual(
    new Set([expect.any(String)]),
  );
});
