import { expect, test } from "vitest";
import { ownerOf } from "../../deploy/removal/support.js";
import { isWrite } from "../../deploy/support.js";
import { configMap, job } from "../../support/bed/manifests.js";
import { bundleBed, holding } from "../support.js";

const at = (ns: string, name: string, v: string, more = "") =>
  holding(ns, [configMap(ns, name, { v })], more);

/** A way in to the cluster on which `rival` runs to its end before the first write of `path`. */
async function overtaken(bed, path: string, rival: () => Promise<unknown>) {
  const proxy = await bed.proxy();
  let running;
  proxy.intercept = async (request) => {
    if (isWrite(request) && `${request.path} ${request.body}`.includes(path))
      await (running ??= rival());
  };
  return { env: proxy.env };
}

test("a run that another has overtaken comes after it, and is the one that is rolled back", async () => {
  const { bed, ns, write, exec, data } = await bundleBed();
  const apply = (v: string, via = undefined) => (
    write({ db: at(ns, "db", v) }),
    exec("apply", via)
  );
  await apply("1");
  expect(
    (await apply("ours", await overtaken(bed, "timoni-lock", () => apply("rival")))).code,
  ).toBe(0);
  expect(JSON.parse((await exec("history -o json")).stdout).map(({ run }) => run)).toEqual([
    1, 2, 3,
  ]);
  await exec("rollback");
  expect(await data("db")).toEqual({ v: "rival" });
});

test("a rollback that an apply has overtaken is refused", async () => {
  const { bed, ns, write, exec, data } = await bundleBed();
  const apply = (v: string) => (write({ db: at(ns, "db", v) }), exec("apply"));
  await apply("1");
  await apply("2");
  const { code, stderr } = await exec(
    "rollback",
    await overtaken(bed, "timoni-lock", () => apply("3")),
  );
  expect([code, await data("db")]).toEqual([1, { v: "3" }]);
  expect(stderr).toContain("another run has changed the bundle");
});

test("a run that could not be stored goes on, and no rollback takes an earlier one for it", async () => {
  const { bed, ns, write, exec, data } = await bundleBed();
  const apply = (v: string, via = undefined) => (
    write({ db: at(ns, "db", v) }),
    exec("apply", via)
  );
  await apply("1");
  await apply("2");
  const proxy = await bed.proxy();
  proxy.intercept = (it) =>
    isWrite(it) && it.path.includes("timoni-bundle.") ? { status: 403 } : undefined;
  expect(await apply("3", { env: proxy.env })).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("run 3 was not saved"),
  });
  expect((await exec("rollback")).stderr).toContain("run 3 is not in the bundle's history");
  expect(await data("db")).toEqual({ v: "3" });
});

test("--expect-plan leaves alone an instance that changes after the run has begun", async () => {
  const { bed, ns, write, exec, data } = await bundleBed();
  const declare = (v: string) => write({ db: at(ns, "db", v), web: at(ns, "web", v) });
  declare("1");
  await exec("apply");
  declare("2");
  const { planId } = JSON.parse((await exec("apply --dry-run -o json")).stdout);
  const edit = () => bed.patch(configMap(ns, "web"), { data: { v: "by hand" } });
  const { code, stderr } = await exec(
    `apply --expect-plan ${planId}`,
    await overtaken(bed, "configmaps/db", edit),
  );
  expect([code, await data("db"), await data("web")]).toEqual([1, { v: "2" }, { v: "by hand" }]);
  expect(stderr).toContain("is no longer the expected one");
});

test("an instance that is rendered at its turn is checked before its first write", async () => {
  const { ns, write, exec, data, record } = await bundleBed();
  const unknown = {
    apiVersion: "nowhere.test/v1",
    kind: "Thing",
    metadata: { name: "t", namespace: ns },
  };
  const reader = configMap(ns, "web", { v: "«string @timoni(output:string:db.V)»" });
  write({
    db: at(ns, "db", "1", `outputs: [{query: "k8s:v1:ConfigMap:${ns}:db", for: V: "obj.data.v"}]`),
    web: holding(ns, [reader, unknown]),
  });
  expect((await exec("apply")).stderr).toMatch(/this instance was not changed[^]*Thing/);
  expect([await data("db"), await data("web"), await record("web")]).toEqual([
    { v: "1" },
    undefined,
    undefined,
  ]);
});

test("--expect-plan lets an instance read what the run itself has changed", async () => {
  const { ns, write, exec, data } = await bundleBed();
  const outputs = `outputs: [{query: "k8s:v1:ConfigMap:${ns}:db", for: V: "obj.data.v"}]`;
  const web = at(ns, "web", "«string @timoni(output:string:db.V)»");
  write({ db: at(ns, "db", "1", outputs), web });
  await exec("apply");
  write({ db: at(ns, "db", "2", outputs), web });
  const { planId } = JSON.parse((await exec("apply --dry-run -o json")).stdout);
  expect([(await exec(`apply --expect-plan ${planId}`)).code, await data("web")]).toEqual([
    0,
    { v: "2" },
  ]);
});

test("--history-max leaves the revisions that an undo needs, and the undone run is no rollback's", async () => {
  const { ns, write, exec, data } = await bundleBed();
  write({ db: at(ns, "db", "1"), web: at(ns, "web", "1") });
  await exec("apply");
  write({ db: at(ns, "db", "2"), web: holding(ns, [job(ns, "check", { outcome: "fail" })]) });
  expect((await exec("apply --history-max 1 --rollback-on-failure")).stderr).toContain(
    "rolled back: db, web",
  );
  expect(await data("db")).toEqual({ v: "1" });
  expect((await exec("rollback")).stderr).toContain("run 2 failed and has been undone already");
});

test("a rollback is refused if a pruned instance cannot come back", async () => {
  const { bed, name, ns, write, exec, data } = await bundleBed();
  write({ old: at(ns, "old", "1") });
  await exec("apply");
  write({ renamed: at(ns, "renamed", "1") });
  await exec("apply --prune-instances");
  await bed.api.delete(
    `/api/v1/namespaces/${ns}/secrets?labelSelector=history.timoni.sh/pruned-from=${name}`,
  );
  expect((await exec("rollback")).stderr).toContain("deleted ns/old, of which no copy is kept");
  expect(await data("renamed")).toEqual({ v: "1" });
});

test("an undo gives an object back to the instance that an earlier failed run left it with", async () => {
  const { bed, ns, write, exec } = await bundleBed();
  const [moved, failing] = [configMap(ns, "moved"), job(ns, "check", { outcome: "fail" })];
  write({ a: holding(ns, [configMap(ns, "a", { v: "1" }), moved]) });
  await exec("apply");
  write({ a: at(ns, "a", "2"), gate: holding(ns, [failing]), b: holding(ns, [moved]) });
  expect((await exec("apply")).stderr).toContain("skipped: b");
  write({ a: at(ns, "a", "3"), b: holding(ns, [moved]), gate: holding(ns, [failing]) });
  expect((await exec("apply --rollback-on-failure")).stderr).toContain("rolled back: a, b");
  expect(await ownerOf(bed, moved)).toBe("a");
});
