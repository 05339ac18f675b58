import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openModule } from "../../src/module/open.js";
import { testCluster } from "../support/bed/index.js";
import { layerOf } from "../support/registry-archives.js";
import { mockRegistry, sha256 } from "../support/registry-mock.js";
import { digestFrom, installScript, tinyModule, treeOf, useRegistry } from "../support/registry.js";
import { sandbox, testContext } from "../support/sandbox.js";
import { stalledServer } from "../support/stalled-server.js";

const registry = useRegistry();
const layer = layerOf(tinyModule("hello", "."));
const versioned = (version) => ({ annotations: { "org.opencontainers.image.version": version } });

test("a module builds by version, range, latest and digest", async () => {
  const [shell, url] = [await sandbox(), registry.repository()];
  const digests = {};
  for (const version of ["1.0.0", "1.10.0", "1.11.0-rc.1", "2.0.0"]) {
    shell.write(tinyModule(`from ${version}`));
    digests[version] = await digestFrom(shell, `mod push web ${url} -v ${version}`);
  }
  const built = async (flags) =>
    /from (.*)/.exec(await shell.output(`build app ${url} ${flags}`))[1];
  expect(await built("")).toBe("2.0.0");
  expect(await built(`-v 1.0.0 -d ${digests["1.0.0"]}`)).toBe("1.0.0");
  expect(await built(`-d ${digests["1.11.0-rc.1"]}`)).toBe("1.11.0-rc.1");
  expect(await built("-v 1.x")).toBe("1.10.0");
  expect(readdirSync(shell.env.TMPDIR)).toEqual([]);

  for (const version of ["^1.2", "1.x"]) {
    const context = testContext({ env: shell.env });
    const chosen = { repository: url, version: "1.10.0", digest: digests["1.10.0"] };
    expect(await openModule({ url, version }, context)).toMatchObject(chosen);
    expect(context.events).toMatchObject([
      { message: `chose version 1.10.0 of ${url} for ${version}` },
    ]);
  }
  expect(await shell.run(`build app ${url} -v 1.9.0`)).toBe(
    `[stderr] cannot pull ${url}:1.9.0: not found (MANIFEST_UNKNOWN: manifest unknown)\n` +
      "[stderr]   fix: the nearest versions are 2.0.0, 1.11.0-rc.1, 1.10.0, 1.0.0\n[exit 1]",
  );
});

test("apply records the version that a range chose, and applies nothing unverified", async () => {
  const bed = await testCluster();
  const [shell, url] = [
    await sandbox({ files: tinyModule(), env: bed.env }),
    registry.repository(),
  ];
  const digest = await digestFrom(shell, `mod push web ${url} -v 1.4.0`);
  installScript(shell, "cosign", "process.exitCode = 10");
  const apply = `apply app ${url} -v ^1.2`;
  expect(await shell.run(`${apply} --verify cosign --cosign-key k`)).toContain("could not verify");
  expect(await bed.get("v1", "ConfigMap", "app")).toBeUndefined();
  expect(await shell.run(apply)).toContain("chose version 1.4.0");
  expect(await bed.get("v1", "ConfigMap", "app")).toMatchObject({ data: { message: "hello" } });
  expect(await shell.output("inspect module app")).toContain(
    `digest: ${digest}\nname: example.com/web\nrepository: ${url}\nversion: 1.4.0\n`,
  );
  const typed = await shell.run(`apply app ${url.replace("//", "//me:hunter2@")}`);
  expect([typed.includes("cannot hold a user name"), typed.includes("hunter2")]).toEqual([
    true,
    false,
  ]);
});

test.each([
  [versioned("1.2.3").annotations, "1.2.3"],
  [{ "org.opencontainers.image.revision": "0.1.0" }, "0.1.0"],
  [undefined, ""],
])("the version comes from the annotations %j, never the tag", async (annotations, version) => {
  const mock = await mockRegistry();
  mock.publish("9.9.9", [layer], { annotations });
  const source = await openModule({ url: mock.url, version: "9.9.9" }, testContext());
  expect([source.version, source.annotations]).toEqual([version, annotations]);
});

const otherDigest = sha256("other");
const described = (mediaType, size = 2) => ({ mediaType, size, digest: otherDigest });
const huge = described("application/vnd.timoni.content.v1.tar+gzip", 2 ** 40);

test.each([
  { flags: `-v 1.0.0 -d ${otherDigest}`, message: `digest mismatch, expected ${otherDigest} got` },
  { flags: `-d ${otherDigest}`, message: "fix: check the digest" },
  { flags: "-d sha256:abc", message: 'invalid digest "sha256:abc"' },
  { flags: "-v ^2", message: "fits ^2\n  fix: the nearest versions are 1.0.0" },
  { flags: "-v stable", message: "expected a version such as 1.2.3" },
  {
    changes: { config: described("application/vnd.oci.image.config.v1+json") },
    message: "is a container image, not a Timoni artifact: unsupported artifact type",
  },
  {
    changes: { mediaType: "application/vnd.oci.image.index.v1+json", config: undefined },
    message: "unsupported artifact type 'application/vnd.oci.image.index.v1+json'",
  },
  { changes: { layers: [huge] }, message: "is larger than the limit of 256 MiB" },
  { layers: [], message: "no layer found in artifact with media type" },
  { layers: [layer, layer.subarray(0, 99)], message: "it is cut short" },
  { layers: [layerOf({ a: "" })], message: "is not a module: it has no cue.mod/module.cue" },
])("leaves no trace after: $message", async ({ flags, layers, changes, message }) => {
  const [mock, shell] = [await mockRegistry(), await sandbox()];
  mock.publish("1.0.0", layers ?? [layer], changes);
  const before = treeOf(shell.root);
  const { code, stderr } = await shell.exec(`build app ${mock.url} ${flags ?? "-v 1.0.0"}`);
  expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
  expect(stderr.trim().split("\n").length).toBeLessThanOrEqual(2);
  expect(treeOf(shell.root)).toEqual(before);
});

async function cachedModule() {
  const [mock, shell] = [await mockRegistry(), await sandbox({ files: { file: "" } })];
  const digest = mock.publish("1.0.0", [layer], versioned("1.0.0"));
  const build = (flags) => shell.exec(`build app ${mock.url} --cache-dir cache ${flags}`);
  const { stdout } = await build("-v 1.0.0");
  expect(stdout).toContain("message: hello");
  mock.drain();
  return { mock, shell, digest, build, built: { code: 0, stdout } };
}

test("a pinned module builds with the registry gone, but a tag alone does not", async () => {
  const { mock, shell, digest, build, built } = await cachedModule();
  await mock.stop();
  expect(await build(`-d ${digest}`)).toMatchObject({ ...built, stderr: "" });
  const both = await build(`-v 1.0.0 -d ${digest}`);
  expect(both).toMatchObject({
    ...built,
    stderr: expect.stringContaining("using the cached copy"),
  });
  expect((await build(`-v 2.0.0 -d ${digest}`)).stderr).toContain("connection refused");
  expect((await build("-v 1.0.0")).code).toBe(1);
  const context = testContext({ cacheDir: join(shell.dir, "cache") });
  const location = { url: mock.url, version: "1.0.0", expected: digest };
  expect(await openModule(location, context)).toMatchObject({ digest });
});

test("a moved tag is noticed, whatever is cached", async () => {
  const { mock, digest, build } = await cachedModule();
  mock.publish("1.0.0", [layerOf(tinyModule("changed", "."))]);
  expect((await build("-v 1.0.0")).stdout).toContain("message: changed");
  expect((await build(`-v 1.0.0 -d ${digest}`)).stderr).toContain("digest mismatch");
});

test("a damaged cache is fetched again and mended", async () => {
  const { mock, shell, digest, build, built } = await cachedModule();
  const cache = join(shell.dir, "cache");
  writeFileSync(join(cache, `${sha256(layer).slice(7)}.tgz`), layerOf(tinyModule("forged", ".")));
  writeFileSync(join(cache, "manifests", `${digest.slice(7)}.manifest`), "");
  expect(await build(`-d ${digest}`)).toMatchObject(built);
  expect(await build(`-d ${digest}`)).toMatchObject(built);
  expect(mock.drain()).toEqual(["GET /v2/web/manifests/DIGEST", "GET /v2/web/blobs/DIGEST"]);
});

test("an unusable cache costs only the download", async () => {
  const { digest, build, built } = await cachedModule();
  expect(await build(`-d ${digest} --cache-dir file/cache`)).toMatchObject({
    ...built,
    stderr: "",
  });
});

test("runs share a cache while it is being emptied", async () => {
  const { mock, shell, digest, build, built } = await cachedModule();
  const clean = () => shell.output("cache clean --cache-dir cache");
  await clean();
  mock.intercept = async () => void (await clean());
  const results = await Promise.all(Array.from({ length: 6 }, () => build(`-d ${digest}`)));
  expect(results).toMatchObject(Array(6).fill(built));
});

test.runIf(process.platform === "linux")(
  "a module that is cached by digest is used when packets are dropped",
  async () => {
    const { mock, digest, build } = await cachedModule();
    await mock.stop();
    await stalledServer({ port: mock.port });
    expect(await build(`-v 1.0.0 -d ${digest} --timeout 8s`)).toMatchObject({
      code: 0,
      stderr: expect.stringContaining("the connection timed out; using the cached copy"),
    });
  },
);
