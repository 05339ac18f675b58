import { expect, test } from "vitest";
import { bundleBed, bundleText, captures, holding } from "../../bundle/support.js";
import { claim, ownerOf, uidOf } from "../../deploy/removal/support.js";
import { configMap, job } from "../../support/bed/manifests.js";

const at = (ns: string, name: string, v: string) => holding(ns, [configMap(ns, name, { v })]);
const timeless = (table: string) => table.replace(/\d{4}-[\dT:-]+Z|TIME {16}/g, "TIME");

test("rollback takes back the last run that changed something, in reverse, however often it is run", async () => {
  const { ns, shell, write, exec, data, record } = await bundleBed();
  write({ db: at(ns, "db", "1"), same: at(ns, "same", "1") });
  await exec("apply");
  write({ db: at(ns, "db", "2"), same: at(ns, "same", "1"), app: at(ns, "app", "1") });
  await exec("apply");
  await exec("apply");
  shell.write({ "objects/timoni.cue": "no module is needed" });

  const preview = await exec("rollback --diff");
  expect([preview.code, preview.stdout, await data("db")]).toEqual([
    1,
    expect.stringContaining("- 2\n+ 1"),
    { v: "2" },
  ]);
  const { code, stderr } = await exec("rollback");
  expect([code, captures(stderr, /(?:deleting instance|> rolling back) ([a-z]+) in/g)]).toEqual([
    0,
    ["app", "db"],
  ]);
  expect([await data("db"), await record("app")]).toEqual([{ v: "1" }, undefined]);
  expect(timeless((await exec("history")).stdout)).toMatchInlineSnapshot(`
    "RUN	TIME	OPERATION	CHANGES
    1  	TIME	apply    	db installed; same installed
    2  	TIME	apply    	db 1 -> 2; app installed
    4  	TIME	rollback 	db restored to 1; app deleted
    "
  `);

  const again = await exec("rollback");
  expect([again.code, again.stderr, await data("db")]).toEqual([
    0,
    expect.stringContaining("a rollback of run 2 has been started before"),
    { v: "1" },
  ]);
});

test("a member that is rolled back alone stays in its bundle, and adds no run", async () => {
  const { ns, name, shell, write, exec, data, record } = await bundleBed();
  for (const version of ["1", "2"]) {
    write({ db: at(ns, "db", version) });
    await exec("apply");
  }
  await shell.output("rollback db");
  expect([await data("db"), (await record("db")).metadata.labels["bundle.timoni.sh/name"]]).toEqual(
    [{ v: "1" }, name],
  );
  const runs = JSON.parse((await exec("history -o json")).stdout);
  expect(runs.map(({ run, instances }) => [run, instances])).toEqual([
    [1, [expect.objectContaining({ name: "db", operation: "install", revision: 1 })]],
    [2, [expect.objectContaining({ operation: "upgrade", previousRevision: 1, revision: 2 })]],
  ]);
  expect((await exec("rollback")).stderr).toContain("it has been changed since run 2");
});

test("nothing is rolled back unless every instance still has its earlier revision", async () => {
  const { ns, write, exec, data, record } = await bundleBed();
  write({ db: at(ns, "db", "1") });
  expect((await exec("rollback")).stderr).toContain("the bundle has no run to roll back");
  await exec("apply");
  write({ db: at(ns, "db", "2"), app: at(ns, "app", "1") });
  await exec("apply --history-max 1");
  const { code, stderr } = await exec("rollback");
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining('"db" has no good revision from before the last run'),
  ]);
  expect([await data("db"), await record("app")]).toEqual([{ v: "2" }, expect.anything()]);
});

test("a rollback too many does not delete the bundle, nor does one after another tool's run", async () => {
  const { bed, ns, write, exec, record } = await bundleBed();
  write({ db: at(ns, "db", "1") });
  await exec("apply");
  write({ db: at(ns, "db", "1"), app: at(ns, "app", "1") });
  await exec("apply");
  expect([(await exec("rollback")).code, await record("app")]).toEqual([0, undefined]);
  expect([(await exec("rollback")).code, await record("db")]).toEqual([0, expect.anything()]);
  write({ db: at(ns, "db", "1") });
  await exec("apply");
  expect([(await exec("rollback")).code, await record("db")]).toEqual([0, expect.anything()]);

  write({ db: at(ns, "db", "1"), app: at(ns, "app", "1") });
  await exec("apply");
  const stored = await record("app");
  const state = { ...JSON.parse(atob(stored.data.instance)), values: "{other: true}" };
  await bed.patch(stored, {
    metadata: { annotations: null },
    data: { instance: btoa(JSON.stringify(state)) },
  });
  expect((await exec("rollback")).stderr).toContain(
    'installed "app", but it has been changed since',
  );
  expect(await record("app")).toBeDefined();
});

/** A way in to the cluster on which writes to the ConfigMap `name` fail. */
async function refusing(bed, name: string) {
  const proxy = await bed.proxy();
  proxy.intercept = ({ method, path, query }) =>
    method === "PATCH" && path.endsWith(`/configmaps/${name}`) && !query.has("dryRun")
      ? { status: 403 }
      : undefined;
  return { env: proxy.env };
}

test("a rollback that fails keeps its target, and moves no restored member forward", async () => {
  const { bed, ns, write, exec, data } = await bundleBed();
  for (const v of ["1", "2"]) {
    write({ db: at(ns, "db", v), web: at(ns, "web", v) });
    await exec("apply");
  }
  const broken = await refusing(bed, "db");
  for (let left = 3; left > 0; left--)
    expect((await exec("rollback --history-max 2", broken)).code).toBe(1);
  expect([await data("db"), await data("web")]).toEqual([{ v: "2" }, { v: "1" }]);
  expect((await exec("rollback")).code).toBe(0);
  expect([await data("db"), await data("web")]).toEqual([{ v: "1" }, { v: "1" }]);
});

test("an apply and its retry are taken back together", async () => {
  const { bed, ns, write, exec, data } = await bundleBed();
  const declare = (v) => write({ db: at(ns, "db", v), web: at(ns, "web", v) });
  declare("1");
  await exec("apply");
  declare("2");
  expect((await exec("apply", await refusing(bed, "web"))).code).toBe(1);
  await exec("apply");
  await exec("rollback");
  expect([await data("db"), await data("web")]).toEqual([{ v: "1" }, { v: "1" }]);
});

test("the runs of the bundle that an instance was adopted from are not this one's", async () => {
  const { bed, ns, name, shell, write, exec, data } = await bundleBed();
  const db = holding(ns, [claim(ns, "data")]);
  for (const instances of [{ x: at(ns, "x", "1") }, { x: at(ns, "x", "2") }, { db }]) {
    shell.write({ "old.cue": bundleText(`${name}-old`, instances) });
    await shell.output("bundle apply -f old.cue");
  }
  const uid = await uidOf(bed, claim(ns, "data"));
  for (const v of ["1", "2"]) {
    write({ db, web: at(ns, "web", v) });
    await exec("apply --overwrite-ownership");
  }
  expect((await exec("rollback")).code).toBe(0);
  expect([await uidOf(bed, claim(ns, "data")), await data("web")]).toEqual([uid, { v: "1" }]);
});

test("a claim that the run took over from kubectl is released", async () => {
  const { bed, ns, write, exec } = await bundleBed();
  const data = claim(ns, "data");
  write({ db: holding(ns, []) });
  await exec("apply");
  const { uid } = (await bed.apply(data, "kubectl")).metadata;
  write({ db: holding(ns, [data]) });
  await exec("apply");
  await exec("rollback");
  expect([await uidOf(bed, data), await ownerOf(bed, data)]).toEqual([uid, undefined]);
});

test("a user of one namespace can run every command on an installed bundle", async () => {
  const { bed, ns, write, exec, data } = await bundleBed();
  const { env } = await bed.limitedUser();
  const codes = [];
  for (const instances of [
    { db: at(ns, "db", "1"), web: at(ns, "web", "1") },
    { db: at(ns, "db", "2") },
  ]) {
    write(instances);
    codes.push((await exec("apply --prune-instances", { env })).code);
  }
  for (const line of ["status", "history", "rollback"])
    codes.push((await exec(line, { env })).code);
  expect([await data("db"), await data("web")]).toEqual([{ v: "1" }, { v: "1" }]);
  codes.push((await exec("delete", { env })).code);
  expect([codes, await bed.list("v1", "Secret")]).toEqual([[0, 0, 0, 0, 0, 0], []]);
});

const refused = (ns: string) => holding(ns, [configMap(ns, "web", { "no key": "x" })]);

test("the undo of a retry also takes back the upgrades of the failed run before it", async () => {
  const { ns, write, exec, data } = await bundleBed();
  write({ db: at(ns, "db", "1"), web: at(ns, "web", "1") });
  await exec("apply");
  write({ db: at(ns, "db", "2"), web: refused(ns) });
  await exec("apply --validate=false");
  expect(await data("db")).toEqual({ v: "2" });
  await exec("apply --validate=false --rollback-on-failure");
  expect(await data("db")).toEqual({ v: "1" });
  const { code, stderr } = await exec("rollback");
  expect([code, stderr.includes("changed since"), await data("db")]).toEqual([
    0,
    false,
    { v: "1" },
  ]);
});

test("a rollback passes over an undone run only once a later apply has succeeded", async () => {
  const { ns, write, exec, data } = await bundleBed();
  const good = (v: string) => write({ db: at(ns, "db", v), web: at(ns, "web", "1") });
  for (const v of ["1", "2"]) {
    good(v);
    await exec("apply");
  }
  write({ db: at(ns, "db", "3"), web: refused(ns) });
  await exec("apply --validate=false --rollback-on-failure");
  expect((await exec("rollback --dry-run")).stderr).toContain("has been undone already");
  good("2");
  await exec("apply");
  await exec("rollback");
  expect(await data("db")).toEqual({ v: "1" });
});

test("an undo keeps, and reports, the revision from before all attempts", async () => {
  const { ns, write, exec, data } = await bundleBed();
  const options = "apply --validate=false --history-max 2";
  write({ db: at(ns, "db", "1"), web: at(ns, "web", "1") });
  await exec("apply");
  for (const v of ["2", "3", "4"]) {
    write({ db: at(ns, "db", v), web: refused(ns) });
    await exec(options);
  }
  write({ web: refused(ns), db: at(ns, "db", "4") });
  expect((await exec(`${options} --rollback-on-failure`)).stderr).toContain("rolled back: db");
  expect([await data("db"), (await exec("history")).stdout]).toEqual([
    { v: "1" },
    expect.stringContaining("db restored to 1"),
  ]);
});

test("a failed run stays open while --instance leaves its failed instance out", async () => {
  const { ns, write, exec, data } = await bundleBed();
  const all = (v: string, web = at(ns, "web", v)) =>
    write({ db: at(ns, "db", v), web, z: at(ns, "z", v) });
  all("1");
  await exec("apply");
  all("2", refused(ns));
  await exec("apply --validate=false");
  all("2");
  await exec("apply --instance z");
  await exec("apply");
  await exec("rollback");
  expect(await Promise.all(["db", "web", "z"].map(data))).toEqual(Array(3).fill({ v: "1" }));
});

test("a rollback gives back an instance that the run adopted", async () => {
  const { ns, shell, write, exec, record } = await bundleBed();
  shell.write({
    "v.json": JSON.stringify({ values: { sets: { app: [configMap(ns, "solo", { v: "1" })] } } }),
  });
  await shell.output("apply solo ./objects -f v.json");
  write({ db: at(ns, "db", "1") });
  await exec("apply");
  write({ db: at(ns, "db", "1"), solo: at(ns, "solo", "1") });
  await exec("apply --overwrite-ownership");
  expect((await exec("rollback")).code).toBe(0);
  expect((await record("solo")).metadata.labels["bundle.timoni.sh/name"]).toBeUndefined();
});

test("the undo of an identical retry takes back the instance that failed, and an adoption", async () => {
  const { bed, ns, shell, write, exec, record } = await bundleBed();
  shell.write({ "v.json": JSON.stringify({ values: { sets: { app: [configMap(ns, "solo")] } } }) });
  await shell.output("apply solo ./objects -f v.json");
  write({ web: at(ns, "web", "1") });
  await exec("apply");
  write({
    solo: at(ns, "solo", "2"),
    web: holding(ns, [configMap(ns, "web", { v: "2" }), job(ns, "check", { outcome: "fail" })]),
  });
  await exec("apply --overwrite-ownership");
  await exec("apply --overwrite-ownership --rollback-on-failure");
  expect((await bed.get("v1", "ConfigMap", "web")).data.v).toBe("1");
  expect((await record("solo")).metadata.labels["bundle.timoni.sh/name"]).toBeUndefined();
});
