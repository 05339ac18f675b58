import { once } from "node:events";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { testCluster, until } from "../support/bed/index.js";
import { configMap, deployment } from "../support/bed/manifests.js";
import { runTool, tinyModule, treeOf, useRegistry } from "../support/registry.js";
import { sandbox } from "../support/sandbox.js";
import { run, start } from "./process.js";

const registry = useRegistry();
const long = "x".repeat(600_000);

/** Past this size a write fails as it does on a full disk, and the one that crosses it is cut short. */
const littleSpace = 'ulimit -f 8; "$@"';

async function published(message = "hello", options = {}) {
  const shell = await sandbox({ files: tinyModule(message), ...options });
  const url = registry.repository();
  await shell.output(`mod push web ${url} -v 1.0.0`);
  return { shell, url, leftovers: () => readdirSync(shell.env.TMPDIR) };
}

function filesIn(dir: string): string[] {
  const paths = readdirSync(dir, { recursive: true }).map((name) => join(dir, String(name)));
  return paths.filter((path) => statSync(path).isFile());
}

describe("a full disk", () => {
  test("fails a build whose output is cut short", async () => {
    const shell = await sandbox({ files: tinyModule(long) });
    const cut = await run(shell, "build app web", { within: `${littleSpace} > out.yaml` });
    expect(cut).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^cannot write to stdout: /),
    });
    expect(await run(shell, "build app web", { within: '"$@" > out.yaml' })).toMatchObject({
      code: 0,
    });
    expect(shell.read("out.yaml")).toBe(await shell.output("build app web"));
  });

  test("leaves a pull's target and a formatted file as they were", async () => {
    const { shell, url, leftovers } = await published(long);
    shell.write({ "target/timoni.cue": "mine", "ugly.cue": `a:    "${long}"\n` });
    const before = treeOf(shell.dir);
    for (const line of [`mod pull ${url} -o target`, "fmt ugly.cue", `build app ${url}`]) {
      const { code, stderr } = await run(shell, line, { within: littleSpace });
      expect([line, code, stderr]).toEqual([
        line,
        1,
        expect.stringMatching(/^cannot .*too large/m),
      ]);
    }
    expect(treeOf(shell.dir)).toEqual(before);
    expect(leftovers()).toEqual([]);
    expect(await shell.output(`build app ${url}`)).toContain(long);
  });
});

test("a closed pipe is quiet, and a slow reader gets everything", async () => {
  const shell = await sandbox({ files: tinyModule(long) });
  const whole = await shell.output("build app web");
  const within = '{ "$@"; echo "exit $?" >&2; } | head -n 1';
  expect(await run(shell, "build app web", { within })).toEqual({
    code: 0,
    stdout: "apiVersion: v1\n",
    stderr: "exit 0\n",
  });
  const slow = start(shell, "build app web");
  let received = "";
  for await (const chunk of slow.child.stdout) {
    received += chunk;
    await new Promise((resolve) => setTimeout(resolve, 30));
  }
  expect(received).toBe(whole);
});

test("a home that is missing or cannot be written costs only the cache", async () => {
  const { shell, url } = await published();
  shell.write({ file: "" });
  for (const HOME of [join(shell.dir, "file", "home"), join(shell.root, "absent", "home")]) {
    const { code, stdout } = await run(shell, `build app ${url}`, { env: { HOME } });
    expect([code, stdout]).toEqual([0, expect.stringContaining("message: hello")]);
  }
  const TMPDIR = join(shell.root, "absent", "tmp");
  expect((await shell.exec(`build app ${url}`, { env: { TMPDIR } })).stderr).toContain(
    "set TMPDIR",
  );
});

test("a working directory that has been deleted is named as the cause", async () => {
  const within = 'mkdir gone; cd gone; rmdir ../gone; exec "$@"';
  expect(await run(await sandbox(), "build app .", { within })).toMatchObject({
    code: 1,
    stderr: "the working directory no longer exists\n  fix: change to one that does\n",
  });
});

test("a damaged cache changes no result", async () => {
  const bed = await testCluster();
  const { shell, url } = await published("hello", { env: bed.env });
  const results = async () => [
    await shell.output(`build app ${url}`),
    await shell.output(`apply app ${url} --dry-run -o json`),
  ];
  const sound = await results();
  const damages = [
    (bytes) => bytes.subarray(0, bytes.length / 2),
    (bytes) => bytes.map((byte, at) => (at % 97 === 50 ? byte ^ 1 : byte)),
    () => "",
    () => "null",
  ];
  for (const damage of damages) {
    const files = filesIn(join(shell.home, ".timoni"));
    expect(files.length).toBeGreaterThan(3);
    for (const file of files) writeFileSync(file, damage(readFileSync(file)));
    expect(await results()).toEqual(sound);
  }
});

test("many runs share one cache, even while it is cleaned", async () => {
  const { shell, url, leftovers } = await published();
  const lines = ["a", "a", "b", "b"].map((name) => `build ${name} ${url}`);
  const [cleaned, ...built] = await Promise.all(
    ["cache clean", ...lines].map((it) => run(shell, it)),
  );
  expect(cleaned.code).toBe(0);
  for (const [index, line] of lines.entries()) {
    expect(built[index]).toMatchObject({ code: 0, stdout: await shell.output(line) });
  }
  expect(filesIn(shell.home).filter((file) => /\.timoni-/.test(file))).toEqual([]);
  expect(leftovers()).toEqual([]);
});

describe("signals", () => {
  async function waiting() {
    const bed = await testCluster();
    const proxy = await bed.proxy();
    const shell = await sandbox({ module: "objects", env: proxy.env });
    const url = registry.repository();
    await shell.output(`mod push objects ${url} -v 1.0.0`);
    const install = (...app) =>
      shell.write({ "v.json": JSON.stringify({ values: { sets: { app } } }) });
    install(deployment(bed.namespace, "web", { outcome: "pending" }));
    const line = `apply app ${url} -f v.json`;
    const apply = start(shell, line);
    await until(() => apply.log().includes("waiting for"));
    expect(readdirSync(shell.env.TMPDIR)).toHaveLength(1);
    return { bed, proxy, shell, apply, line, install };
  }

  test.each(["SIGINT", "SIGTERM", "SIGHUP"])(
    "%s ends a wait and frees the instance",
    async (signal) => {
      const { bed, shell, apply, line, install } = await waiting();
      apply.child.kill(signal);
      expect(await apply.result()).toMatchObject({
        code: 1,
        stderr: expect.stringContaining("interrupted"),
      });
      expect(readdirSync(shell.env.TMPDIR)).toEqual([]);
      install(configMap(bed.namespace, "a"));
      const next = await shell.exec(`${line} --wait=false`);
      expect(next).toMatchObject({ code: 0, stderr: expect.not.stringContaining("lock") });
      expect(await bed.get("apps/v1", "Deployment", "web")).toBeUndefined();
    },
  );

  test("a second one ends a run that cannot stop cleanly", async () => {
    const { proxy, shell, apply } = await waiting();
    let held = false;
    proxy.intercept = ({ method }) => {
      held ||= method !== "GET";
      return held ? { hang: true } : undefined;
    };
    apply.child.kill("SIGINT");
    await until(() => held);
    apply.child.kill("SIGINT");
    expect((await apply.result()).code).toBe("SIGINT");
    expect(readdirSync(shell.env.TMPDIR)).toEqual([]);
  });

  test("one ends a run that waits for stdin", async () => {
    const shell = await sandbox({ files: tinyModule() });
    const build = start(shell, "build app web -f -");
    // More than a pipe holds, so the command has begun to read when the write ends.
    await new Promise((resolve) => build.child.stdin.write(long, resolve));
    build.child.kill("SIGTERM");
    expect(await build.result()).toMatchObject({ code: 1, stderr: "interrupted\n" });
  });

  test("one ends a run that reads a named pipe whose writer has stalled", async () => {
    const shell = await sandbox({ files: tinyModule() });
    await runTool(shell, "mkfifo", "v.yaml");
    const build = start(shell, "build app web -f v.yaml");
    const writer = await open(join(shell.dir, "v.yaml"), "w");
    await writer.writeFile(long);
    build.child.kill("SIGTERM");
    const { code, stderr } = await build.result().finally(() => writer.close());
    expect([code === 0, stderr]).toEqual([false, "interrupted\n"]);
  });

  test("one ends a run whose reader has stalled", async () => {
    const shell = await sandbox({ files: tinyModule(long) });
    const { child } = start(shell, "build app web");
    await once(child.stdout, "readable");
    child.kill("SIGTERM");
    expect(await once(child, "exit")).toEqual([null, "SIGTERM"]);
  });
});
