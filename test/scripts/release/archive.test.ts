import { execFileSync, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { buildNative, thisPlatform } from "../../../scripts/bridge/native.mjs";
import { makeArchive } from "../../../scripts/release/archive.mjs";
import { mainPackage, platformPackage, shippedFiles } from "../../../scripts/release/packages.mjs";
import { packageVersion, shippedPath } from "../../../src/base/package.js";
import { sandbox } from "../../support/sandbox.js";
import { run, serveFiles } from "./support.js";

// Only the engine that the other tests compile is packed. CI's archive job makes whole releases.
const engines = shippedPath("node_modules", ".cache", "native");
const lacksGo = spawnSync("go", ["version"]).status !== 0 && !process.env.CI;
const starter = shippedPath("blueprints", "starter");

describe.skipIf(lacksGo || process.platform !== "linux")("a release", () => {
  const folder = `timoni-ts-${packageVersion}-${thisPlatform}`;
  let out, files, archive, timoni;
  beforeAll(async () => {
    buildNative(engines, { names: ["classic"] });
    out = fs.mkdtempSync(join(tmpdir(), "timoni release-"));
    files = shippedFiles();
    // Any build of Node will do on this machine, even one that could not be shipped.
    const script = join(out, "node");
    fs.writeFileSync(script, `#!/bin/sh\nexec "${process.execPath}" "$@"\n`);
    const node = { program: script, licence: shippedPath("LICENSE") };
    archive = await makeArchive({ platform: thisPlatform, files, engines, node }, out);
    execFileSync("tar", ["-xzf", archive], { cwd: out });
    timoni = join(out, folder, "timoni");
  }, 900_000);
  afterAll(() => fs.rmSync(out, { recursive: true, force: true }));

  const bare = (program, args, env = {}) =>
    run(program, args, { cwd: out, env: { PATH: "", HOME: "/dev/null", ...env } });

  test("has an archive that renders through a link, with no PATH and no home", async () => {
    fs.symlinkSync(timoni, join(out, "link"));
    const ran = await bare(join(out, "link"), ["build", "app", starter], {
      NODE_OPTIONS: "--require=absent",
    });
    const stdout = await (await sandbox()).output(["build", "app", starter]);
    expect(ran).toMatchObject({ code: 0, stdout });
    expect(fs.readdirSync(join(out, folder, "licenses"))).toHaveLength(3);
  });

  test("its command gets even the flags that Node knows", async () => {
    expect(await bare(timoni, ["version", "--env-file", "absent"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("unknown flag"),
    });
  });

  test("its command says what it lacks", async () => {
    fs.copyFileSync(timoni, join(out, "moved"));
    const failures = [
      await bare(join(out, "moved"), ["version"]),
      await bare(timoni, ["build", "app", starter], { TIMONI_ENGINE: "wasm" }),
      await bare(timoni, ["build", "app", shippedPath("fixtures", "charts", "database")]),
    ];
    expect(failures).toMatchObject(
      ["keep the unpacked folder whole", "only the native engines", "unpack the archive"].map(
        (text) => ({ code: 1, stderr: expect.stringContaining(text) }),
      ),
    );
  });

  test("has npm packages that use the native engine together", async () => {
    const shell = await sandbox({ files: { "package.json": "{}" } });
    const withoutWasm = files.filter(({ path }) => !/\.(wasm|heap)$/.test(path));
    const tarballs = [
      await mainPackage(withoutWasm, out),
      await platformPackage(thisPlatform, engines, out),
    ];
    const options = { cwd: shell.dir, env: shell.env };
    expect(await run("npm", ["install", "--offline", ...tarballs], options)).toMatchObject({
      code: 0,
    });
    const installed = join(shell.dir, "node_modules", ".bin", "timoni");
    expect((await run(installed, ["version", "--engine"], options)).stdout).toContain(
      "engine: native",
    );
  });

  test("is set up by the action, which refuses a changed download", async () => {
    const shell = await sandbox({ files: { path: "" } });
    const bytes = fs.readFileSync(archive);
    const sum = createHash("sha256").update(bytes).digest("hex");
    const download = `/team/timoni-ts/releases/download/v${packageVersion}`;
    const served = {
      [`${download}/checksums.txt`]: `${sum}  ${basename(archive)}\n`,
      [`${download}/${basename(archive)}`]: bytes,
    };
    const env = {
      ...shell.env,
      ...{ RUNNER_OS: "Linux", RUNNER_ARCH: process.arch.toUpperCase(), RUNNER_TEMP: shell.dir },
      GITHUB_SERVER_URL: await serveFiles(served),
      GITHUB_PATH: join(shell.dir, "path"),
      ACTION_REPOSITORY: "team/timoni-ts",
    };
    const setUp = (VERSION) =>
      run("bash", [shippedPath("scripts", "release", "set-up.sh")], { env: { ...env, VERSION } });
    const refused = (text) => ({ code: 1, stdout: expect.stringContaining(text) });

    expect(await setUp(`v${packageVersion}`)).toMatchObject({ code: 0 });
    const path = shell.read("path");
    expect(await bare(join(path.trim(), "timoni"), ["version"])).toMatchObject({ code: 0 });
    expect(await setUp("9.9.9")).toMatchObject(refused("cannot download checksums.txt"));
    expect(await setUp("../1.0.0")).toMatchObject(refused("must be like"));
    served[`${download}/${basename(archive)}`] = "something else";
    expect(await setUp(packageVersion)).toMatchObject(refused("does not match"));
    expect(shell.read("path")).toBe(path);
  });
});
