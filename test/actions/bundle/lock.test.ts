import { expect, test } from "vitest";
import { startRegistry } from "../../../scripts/bed/registry.mjs";
import { bundleText, captures } from "../../bundle/support.js";
import { testCluster } from "../../support/bed/index.js";
import { digestFrom, tinyModule, useRegistry } from "../../support/registry.js";
import { sandbox } from "../../support/sandbox.js";

const registry = useRegistry();

async function repository(url = registry.repository(), env = {}) {
  const shell = await sandbox({ env });
  const push = (version: string, message = version) => {
    shell.write(tinyModule(`v${message}`));
    return digestFrom(shell, `mod push web ${url} -v ${version} --force`);
  };
  const using = (version: string, namespace = "a") =>
    `namespace: "${namespace}", module: {url: "${url}", version: ${version}\n}`;
  const built = async (flags = "") =>
    captures(await shell.output(`bundle build -f env ${flags}`), /message: v(.*)/g);
  const write = (instances, head?: string) =>
    shell.write({ "env/b.cue": bundleText("shop", instances, head) });
  return { shell, url, push, using, built, write };
}

test("a range stays where it was locked, until update moves it", async () => {
  const { shell, url, push, using, built, write } = await repository();
  const first = await push("1.0.0");
  write({
    range: using('"^1.0"'),
    latest: using('"latest"'),
    held: using('"1.x" @timoni(update:none)'),
    raised: using('"1.0.0" @timoni(update:semver:1.x)'),
    local: 'namespace: "a", module: url: "file://../web"',
  });
  expect(await shell.output("bundle lock -f env")).toContain(`range: locked ${url} 1.0.0@${first}`);
  const second = await push("1.1.0");
  const before = shell.read("env/timoni.lock");
  expect(await built("--locked")).toEqual(["1.0.0", "1.0.0", "1.0.0", "1.0.0", "1.1.0"]);
  expect(await shell.run("bundle lock -f env")).toContain("timoni.lock is up to date");
  expect(await shell.output("bundle update -f env --dry-run")).toContain(
    `range: locked ${url} 1.0.0@${first} -> 1.1.0@${second}`,
  );
  expect(shell.read("env/timoni.lock")).toBe(before);
  await shell.output("bundle update -f env");
  expect(await built("--locked")).toEqual(["1.1.0", "1.1.0", "1.0.0", "1.1.0", "1.1.0"]);
});

test("each cluster has its own entries, other bundles keep theirs, and no secret is needed", async () => {
  const { shell, push, using, built, write } = await repository();
  await push("1.0.0");
  await push("2.0.0");
  const cluster = (version: string) => `{group: "g", kubeContext: "c", variables: V: "${version}"}`;
  shell.write({
    "r.cue": `runtime: {name: "f", clusters: {dev: ${cluster("2.x")}, prod: ${cluster("1.x")}}}`,
    "other.cue": bundleText("other", { db: using('"1.x"') }),
  });
  const web = `${using("string @timoni(runtime:string:V)")}, values: key: string @timoni(runtime:string:KEY)`;
  write({ web });
  await shell.output("bundle lock -f other.cue --lock-file env/timoni.lock");
  await shell.output("bundle lock -f env -r r.cue");
  await push("1.5.0");
  shell.write({ ".env": "KEY=k\n" });
  expect(await built("-r r.cue --runtime-cluster prod --runtime-url .env --locked")).toEqual([
    "1.0.0",
  ]);
  await shell.output("bundle update -f env -r r.cue --runtime-cluster prod");
  expect(captures(shell.read("env/timoni.lock"), / version: (.*)/g)).toEqual([
    "1.0.0",
    "2.0.0",
    "1.5.0",
  ]);
});

test("a lock that is missing, out of date or no longer true stops an apply before any write", async () => {
  const bed = await testCluster();
  const guard = await bed.proxy();
  const { shell, push, using, built, write } = await repository(undefined, guard.env);
  const locked = await push("1.0.0");
  const at = (version: string) => using(`"${version}"`, bed.namespace);
  write({ web: at("1.x"), old: at("1.0.0") });
  const apply = (flags = "") => shell.run(`bundle apply -f env ${flags}`);
  expect(await apply("--locked")).toMatch(/timoni.lock does not exist[^]*exit 1/);
  await shell.output("bundle lock -f env");
  await push("2.0.0");
  write({ web: at("2.x"), new: at("1.0.0") });
  expect(captures(await apply("--locked"), /: (\w+ (?:was|has) .*)/g)).toEqual([
    "web was locked for version 1.x, but asks for 2.x",
    "new has no entry",
    "old has an entry, but no remote source in the bundle",
  ]);
  expect(await shell.run("bundle build -f env")).toMatch(
    /out of date: new has no[^]*v2.0.0[^]*exit 0/,
  );

  write({ web: at("1.x"), old: at("1.0.0") });
  const moved = await push("1.0.0", "tampered");
  expect(await built()).toEqual(["1.0.0", "1.0.0"]);
  expect(await apply("--cache-dir cold")).toContain(
    `is locked to ${locked}, but now has the digest ${moved}`,
  );
  expect(guard.requests.filter(({ method }) => method !== "GET")).toEqual([]);
});

test("with a warm cache a locked bundle needs no registry", async () => {
  const own = await startRegistry();
  const { shell, push, using, write } = await repository(`oci://${own.host}/web`);
  try {
    await push("1.0.0");
    write({ web: using('"^1"') });
    await shell.output("bundle lock -f env");
  } finally {
    await own.stop();
  }
  expect(await shell.exec("bundle build -f env --locked")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("message: v1.0.0"),
    stderr: "",
  });
});
