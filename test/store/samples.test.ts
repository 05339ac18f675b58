import { expect, test } from "vitest";
import { bundleText } from "../bundle/support.js";
import { names } from "../deploy/support.js";
import { chartFiles, sourceShell } from "../render/sources/support.js";
import { until } from "../support/bed/index.js";
import { restoreSample, sampleChart } from "./support.js";

// Each sample was written by the release that had its format. Never write one again.

/**
 * Two upgrades of `app` failed, each with 1,780 new ConfigMaps of which none was created. Only the
 * compressed key lists them, and the Role `added`, which was. The revisions are left out.
 */
test.each([
  { line: "apply app app.yaml", left: ["settled"], records: ["deployed"] },
  { line: "delete app", left: [], records: [] },
])("$line removes what only a record's pending.gz lists", async ({ line, left, records }) => {
  const bed = await restoreSample("record-packed-v1.json");
  const files = { "app.yaml": "{apiVersion: v1, kind: ConfigMap, metadata: {name: settled}}" };
  const { output } = await sourceShell({ files, env: bed.env });
  const statuses = async () => JSON.parse(await output("list -o json")).map((it) => it.status);
  const roles = () => names(bed, "Role", "rbac.authorization.k8s.io/v1");
  expect([await statuses(), await roles()]).toEqual([["failed"], ["added"]]);

  await output(line);
  expect([await statuses(), await roles(), await names(bed)]).toEqual([records, [], left]);
});

/** Its holder's writes took 2.1 s, so it asked for 6,311 ms more than the usual 20 s. */
test("a stored lock names its holder, and is taken only after its grace", async () => {
  const bed = await restoreSample("lock-secret-v1.json");
  const files = { "app.yaml": "{apiVersion: v1, kind: ConfigMap, metadata: {name: a}}" };
  const { run } = await sourceShell({ files, env: bed.env });
  const started = performance.now();
  expect(await run("apply app app.yaml")).toMatch(/ci@runner \(apply, [^]*\[exit 0\]/);
  expect(performance.now() - started).toBeGreaterThan(26_311);
  expect(await names(bed)).toEqual(["a"]);
  expect(await names(bed, "Secret")).not.toContain("timoni-lock.app");
});

const passwords = {
  legacy: "AuFu00bg7RL2S0vo",
  db: "EtkoOUpGXGQWelv2",
  first: "hK0GMjr9Zqsx95we",
  second: "OhDLOxcSEAS4zvrZ",
  third: "Z5KY5e1jzl1v4fRP",
};
const members = ["first", "second", "third"];

/**
 * Every instance is of `sampleChart`, and began with `v: one`.
 *
 * - Helm installed `legacy` with a claim. Its take-over with `v: two` failed in a post-upgrade hook.
 * - `db` was upgraded to `v: two`, and rolled back.
 * - Run 2 of the bundle `stack` took `first` to `v: two`, failed in a post-upgrade hook of `second`,
 *   and skipped `third`.
 */
async function unfinishedRuns() {
  const bed = await restoreSample("unfinished-runs-v1.json");
  const instance = `module: url: "file://app", namespace: "${bed.namespace}", values: v: "two"`;
  const bundle = bundleText("stack", Object.fromEntries(members.map((name) => [name, instance])));
  const shell = await sourceShell({ files: { ...sampleChart, "b.cue": bundle }, env: bed.env });
  return {
    ...shell,
    bed,
    json: async (line: string) => JSON.parse(await shell.output(`${line} -o json`)),
    versions: (...all: string[]) =>
      Promise.all(all.map(async (name) => (await bed.get("v1", "ConfigMap", name))?.data.v)),
    releases: async (name: string) =>
      (await names(bed)).filter((it) => it.startsWith(`${name}-release-`)),
    async passwordsNow() {
      const own = (await bed.list("v1", "Secret")).filter(({ data }) => data?.password);
      return Object.fromEntries(own.map((it) => [it.metadata.name, atob(it.data.password)]));
    },
    /** The UID and the owning instance of the Secret and the claim that Helm made. */
    helmObjects: () =>
      Promise.all(
        ["Secret", "PersistentVolumeClaim"].map(async (kind) => {
          const { metadata } = (await bed.get("v1", kind, "legacy")) ?? {};
          const uid = metadata?.deletionTimestamp ? undefined : metadata?.uid;
          return { uid, owner: metadata?.labels?.["instance.timoni.sh/name"] };
        }),
      ),
  };
}

test("stored failed runs open, and can be given up", async () => {
  const { json, output, program, versions, passwordsNow, helmObjects } = await unfinishedRuns();
  const statuses = (await json("list")).map(({ name, status }) => [name, status]);
  expect(Object.fromEntries(statuses)).toEqual({
    legacy: "failed",
    db: "deployed",
    first: "deployed",
    second: "failed",
    third: "deployed",
  });
  const revisions = await json("history db");
  expect(revisions.map((it) => it.operation)).toEqual(["install", "upgrade", "rollback"]);
  expect((await json("bundle history stack")).map(({ run }) => run)).toEqual([1, 2]);

  await output("bundle rollback stack");
  expect(await versions(...members)).toEqual(["one", "one", "one"]);

  const taken = await helmObjects();
  await output("delete legacy");
  expect(await helmObjects()).toEqual(taken.map(({ uid }) => ({ uid, owner: undefined })));
  expect([await versions("legacy"), await program("helm", "list -q")]).toEqual([
    ["one"],
    "legacy\n",
  ]);
  expect(await passwordsNow()).toEqual(passwords);

  await output("delete db");
  expect(await versions("db", "db-farewell")).toEqual([undefined, "one"]);
});

test("a stored take-over can be retried, and a stored chart goes on counting", async () => {
  const { json, output, program, versions, releases, passwordsNow } = await unfinishedRuns();
  await output("apply legacy ./app --from-helm --set v=two");
  expect([await versions("legacy"), await program("helm", "list -q")]).toEqual([["two"], ""]);
  await output("rollback legacy 1");
  expect(await versions("legacy")).toEqual(["one"]);

  expect(await json("apply db ./app")).toMatchObject({ drift: false });
  await output("apply db ./app --set v=three");
  expect(await releases("db")).toEqual(["db-release-4"]);
  await output("rollback db 2");
  expect([await versions("db"), await releases("db")]).toEqual([["two"], ["db-release-2"]]);
  expect(await passwordsNow()).toEqual(passwords);
});

test("a bundle's stored failed run is rolled back with its retry", async () => {
  const { output, versions, passwordsNow } = await unfinishedRuns();
  await output("bundle apply -f b.cue");
  expect(await versions(...members)).toEqual(["two", "two", "two"]);
  await output("bundle rollback stack");
  expect(await versions(...members)).toEqual(["one", "one", "one"]);
  expect(await passwordsNow()).toEqual(passwords);
});

test("after one more run, stored instances no longer need their revisions", async () => {
  const { bed, run, output, versions, releases, passwordsNow, helmObjects } =
    await unfinishedRuns();
  const taken = await helmObjects();
  const failing = "apply legacy ./app --from-helm --set v=three --set failAt=post-upgrade";
  expect(await run(failing)).toMatch(/post-upgrade hook .* failed[^]*\[exit 1\]/);
  await output("apply db ./app --set v=three");
  const secrets = await bed.pathOf({ apiVersion: "v1", kind: "Secret" });
  await bed.api.delete(`${secrets}?labelSelector=history.timoni.sh/instance`);

  await output("apply db ./app --set v=four");
  await output("delete legacy");
  expect([await passwordsNow(), await releases("db")]).toEqual([passwords, ["db-release-5"]]);
  expect(await helmObjects()).toEqual(taken.map(({ uid }) => ({ uid, owner: undefined })));
  await output("delete db");
  expect(await versions("db-farewell")).toEqual(["four"]);
});

/**
 * Run 2 of the bundle `kept` took `first` to `v: two` and failed in a hook of `second`; run 3 was its
 * retry. `db` was upgraded to `v: two`, and its revisions are left out. All are of `sampleChart`.
 */
test("a stored state, random values and bundle runs open, and roll back", async () => {
  const bed = await restoreSample("state-v1.json");
  const { output } = await sourceShell({ files: sampleChart, env: bed.env });
  const version = async (name: string) => (await bed.get("v1", "ConfigMap", name)).data.v;
  const runs = JSON.parse(await output("bundle history kept -o json"));
  expect(runs.map(({ run, retries }) => [run, retries])).toEqual([
    [1, undefined],
    [2, undefined],
    [3, 2],
  ]);
  await output("bundle rollback kept");
  expect([await version("first"), await version("second")]).toEqual(["one", "one"]);
  await output("apply db ./app --set v=three");
  expect(await names(bed)).toContain("db-release-3");
  for (const [name, password] of Object.entries({
    first: "epAmUabAtezL9AfP",
    second: "Wxmu5OcdD7K9KkUn",
    db: "O8VwuiXhRmVgr0t5",
  })) {
    expect(atob((await bed.get("v1", "Secret", name)).data.password)).toBe(password);
  }
});

/** The values of `large` fill its record, so its delete hook is only in a Secret of its state. */
test("a state that was stored beside its record opens", async () => {
  const bed = await restoreSample("state-parts-v1.json.gz");
  await (await sourceShell({ env: bed.env })).output("delete large");
  expect(await names(bed)).toEqual(["large-farewell"]);
  expect(await names(bed, "Secret")).toEqual(["timoni-generated.instance.large"]);
});

test.each(["apply db ./app --set v=three", "delete db"])(
  "%s moves a stored chart's password out of its revisions, also under a full quota",
  async (line) => {
    const { bed, output, passwordsNow } = await unfinishedRuns();
    const spec = { hard: { secrets: String((await names(bed, "Secret")).length) } };
    const quota = await bed.apply({
      apiVersion: "v1",
      kind: "ResourceQuota",
      metadata: { name: "q" },
      spec,
    });
    await until(async () => (await bed.get("v1", "ResourceQuota", "q")).status.used);
    await output(line);
    await bed.remove(quota);
    await output("apply db ./app --reset-values");
    expect(await passwordsNow()).toEqual(passwords);
  },
);

/** A chart with the users ann and bob, and a key that it only looked up, was installed and deleted. */
test("stored random values return to their places", async () => {
  const bed = await restoreSample("random-places-v1.json");
  const template = `apiVersion: v1
kind: Secret
metadata: {name: s}
stringData:
  old: {{ randAlpha 16 }}
  all: bob={{ randAlphaNum 16 | sha256sum | trunc 12 }},ann={{ randAlphaNum 16 | sha256sum | trunc 12 }}`;
  const { output } = await sourceShell({
    files: chartFiles("c", { "templates/b.yaml": template }),
    env: bed.env,
  });
  await output("apply app ./c");
  expect((await bed.get("v1", "Secret", "s")).data).toEqual({
    old: btoa("made-long-ago"),
    all: btoa("bob=a6d73d13ea57,ann=3a5c26868727"),
  });
});
