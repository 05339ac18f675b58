import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { deployInstance } from "../../src/deploy/execute.js";
import { undoMember } from "../../src/deploy/rollback.js";
import { until } from "../support/bed/index.js";
import { configMap, deployment, job } from "../support/bed/manifests.js";
import {
  actions,
  failure,
  installAsGo,
  instanceAt,
  isWrite,
  names,
  secret,
  service,
  setUp,
  users,
} from "./support.js";

const settings = (ns, n) => configMap(ns, "settings", { n: String(n) });
const version = (n) => ({ version: `${n}.0.0`, values: `{n: ${n}}` });
const broken = (ns, objects) => ({ app: objects, test: [service(ns, "s", { type: "Typo" })] });
const setting = async (bed) => (await bed.get("v1", "ConfigMap", "settings")).data.n;

describe.each(users)("as %s", (user) => {
  test("restores the good revision before the current one, and is a revision", async () => {
    const { bed, app, ns } = await setUp(user);
    await app.apply([settings(ns, 1), configMap(ns, "old")], version(1));
    await app.apply([settings(ns, 2), configMap(ns, "new")], version(2));
    const expected = [
      "ConfigMap/old created",
      "ConfigMap/settings configured",
      "ConfigMap/new deleted",
    ];
    expect(actions(await app.rollback({ dryRun: true }))).toEqual(expected);
    expect(await setting(bed)).toBe("2");

    const result = await app.rollback();
    expect(actions(result)).toEqual(expected);
    expect(result).toMatchObject({ restored: 1, previousRevision: 2, revision: 3 });
    expect(await app.record()).toMatchObject({ values: "{n: 1}", module: { version: "1.0.0" } });
    expect((await app.revisions()).at(-1)).toMatchObject({ restored: 1, current: true });
    expect(await names(bed)).toEqual(["old", "settings"]);
  });

  test("restores the last good revision after failed runs", async () => {
    const { bed, app, ns } = await setUp(user);
    await app.apply([settings(ns, 1)], version(1));
    await app.apply([settings(ns, 2)], version(2));
    for (const n of [3, 4]) {
      await failure(app.apply(broken(ns, [settings(ns, n), configMap(ns, `c${n}`)]), version(n)));
    }
    expect((await app.rollback()).restored).toBe(2);
    expect([await setting(bed), await names(bed)]).toEqual(["2", ["settings"]]);
    expect(await app.list()).toMatchObject([{ status: "deployed", revision: 5 }]);
  });

  test("on failure it rolls back, and spares what it took over", async () => {
    const { bed, app, ns } = await setUp(user);
    await app.apply([settings(ns, 1)]);
    await bed.apply(configMap(ns, "theirs"), "kubectl");
    const objects = [settings(ns, 2), configMap(ns, "new"), configMap(ns, "theirs")];
    const sets = { app: objects, test: [job(ns, "check", { outcome: "fail" })] };
    const error = await failure(app.apply(sets, { rollbackOnFailure: true }));
    expect(error.code).toBe("WAIT_FAILED");
    expect(error.notes.at(-1)).toBe("rolled back to revision 1");
    expect(error.result.rolledBack).toMatchObject({ restored: 1, revision: 3 });
    expect([await setting(bed), await names(bed)]).toEqual(["1", ["settings", "theirs"]]);
    expect(await app.history()).toEqual([
      "1 install succeeded",
      "2 upgrade failed",
      "3 rollback succeeded",
    ]);
    await app.remove();
    expect(await names(bed)).toEqual(["theirs"]);
  });
});

test("undoing a first install deletes what it created, and gives back the rest", async () => {
  const { bed, app, ns } = await setUp();
  const other = await instanceAt(bed, "other");
  await other.apply([configMap(ns, "borrowed")]);
  await bed.apply(configMap(ns, "theirs"), "helm");
  const objects = ["borrowed", "new", "theirs"].map((name) => configMap(ns, name));
  const options = { rollbackOnFailure: true, overwriteOwnership: true };
  await failure(app.apply(broken(ns, objects), options));
  expect([await names(bed), await app.record()]).toEqual([["borrowed", "theirs"], undefined]);
  expect((await bed.get("v1", "ConfigMap", "theirs")).metadata.labels).toBeUndefined();
  expect(actions(await other.remove())).toEqual(["ConfigMap/borrowed deleted"]);
  expect(await names(bed, "Secret")).toEqual([]);
});

test.each([true, false])(
  "what an earlier failed run left stays known (installed: %s)",
  async (installed) => {
    const { bed, app, ns } = await setUp();
    if (installed) await app.apply([]);
    await failure(app.apply(broken(ns, [configMap(ns, "earlier")])));
    await failure(app.apply(broken(ns, [configMap(ns, "new")]), { rollbackOnFailure: true }));
    expect(await names(bed)).toEqual(["earlier"]);
    await app.remove();
    expect(await names(bed)).toEqual([]);
  },
);

test("a wait that times out still leaves time to roll back", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([settings(ns, 1)]);
  const objects = [settings(ns, 2), deployment(ns, "web", { outcome: "pending" })];
  const error = await failure(app.apply(objects, { rollbackOnFailure: true }, { timeout: 4000 }));
  expect([error.code, await setting(bed)]).toEqual(["WAIT_TIMEOUT", "1"]);
});

test("a run that succeeded can be undone, unless another has followed it", async () => {
  const { bed, app, ns } = await setUp();
  const inBundle = (run) => ({ bundle: "shop", annotations: { "bundle.timoni.sh/run": run } });
  const first = await app.apply([settings(ns, 1)], inBundle("a"));
  const second = await app.apply([settings(ns, 2)], inBundle("b"));
  const undo = async (result, target) => {
    const member = await undoMember(result, {
      member: { ...app.key, context: app.context },
      target,
    });
    return member && deployInstance("undo", member, {});
  };
  expect(await undo(await app.apply([settings(ns, 2)], inBundle("c")))).toBeUndefined();
  expect(await undo(second, inBundle("a"))).toMatchObject({ restored: 1, revision: 3 });
  expect(await setting(bed)).toBe("1");
  expect((await failure(undo(first))).code).toBe("RECORD_CHANGED");

  await app.rollback({ revision: 2 });
  expect(await app.record()).toMatchObject(inBundle("a"));
  const runs = (await app.revisions()).map(
    ({ annotations }) => annotations["bundle.timoni.sh/run"],
  );
  expect(runs).toEqual(["a", "b", "a", "a"]);
});

test.each(["fails", "is killed", "succeeds"])(
  "a rollback that %s and is run again has the same target",
  async (how) => {
    const { bed, app, ns } = await setUp();
    for (const n of [1, 2, 3]) await app.apply([settings(ns, n)], version(n));
    const proxy = await bed.proxy();
    let dead = false;
    proxy.intercept = ({ path, query }) => {
      const writing = path.endsWith("/settings") && query.has("force") && !query.has("dryRun");
      dead ||= writing && how === "is killed";
      const onLock = path.includes("timoni-lock");
      return (dead && !onLock) || (writing && how === "fails") ? { status: 403 } : undefined;
    };
    const disturbed = await instanceAt(proxy);
    for (let left = 2; left > 0; left--) {
      dead = false;
      const attempt = disturbed.rollback({ historyMax: 2 });
      await (how === "succeeds" ? attempt : failure(attempt));
    }
    await app.rollback();
    expect(await setting(bed)).toBe("2");
    expect(await app.rollback()).toMatchObject({ changed: false, drift: false });
  },
);

describe("an instance from Go Timoni", () => {
  const original = (ns) => [
    settings(ns, 1),
    secret(ns, "s", { stringData: { password: "one" } }),
    service(ns, "web"),
    deployment(ns, "web", { replicas: 2 }),
    job(ns, "migrate"),
  ];

  test("is saved from its live fields before it is changed", async () => {
    const { bed, app, ns } = await setUp();
    await installAsGo(bed, "app", original(ns));
    await bed.apply(configMap(ns, "settings", { injected: "x" }), "operator");
    expect(await app.history()).toEqual([]);
    expect((await failure(app.rollback())).code).toBe("NO_REVISION");
    // The Job controller may stall on a Job that replaces an unfinished one of the same name.
    await until(async () => (await bed.get("batch/v1", "Job", "migrate")).status.completionTime);

    const upgrade = await app.apply([configMap(ns, "other")], version(2));
    expect(upgrade).toMatchObject({ previousRevision: 1, revision: 2 });
    expect(await app.history()).toEqual(["1 import succeeded", "2 upgrade succeeded"]);
    await app.rollback();
    expect((await bed.get("v1", "ConfigMap", "settings")).data).toEqual({ n: "1" });
    expect((await app.record()).module.version).toBe("1.0.0");
    expect((await app.apply(original(ns), { dryRun: true })).drift).toBe(false);
  });

  test("is taken over unchanged, with one revision", async () => {
    const { bed, app, ns } = await setUp();
    await installAsGo(bed, "app", original(ns));
    expect(await app.apply(original(ns))).toMatchObject({
      drift: false,
      changed: false,
      revision: 1,
    });
    await app.apply(original(ns));
    expect(await app.history()).toEqual(["1 import succeeded"]);
  });

  test("can be rolled back on its first failure", async () => {
    const { bed, app, ns } = await setUp();
    await installAsGo(bed, "app", [settings(ns, 1)]);
    await failure(app.apply(broken(ns, [settings(ns, 2)]), { rollbackOnFailure: true }));
    expect(await setting(bed)).toBe("1");
  });

  test("is saved again after Go Timoni has upgraded one of ours", async () => {
    const { bed, app, ns } = await setUp();
    await app.apply([settings(ns, 1)]);
    await installAsGo(bed, "app", [settings(ns, 2)]);
    expect((await app.rollback()).restored).toBe(1);
    await app.rollback({ revision: 2 });
    expect(await setting(bed)).toBe("2");
  });

  test("with an unfinished upgrade shows as such, and loses its leftovers", async () => {
    const { bed, app, ns } = await setUp();
    await installAsGo(bed, "app", [settings(ns, 1)], { pending: [configMap(ns, "left")] });
    expect(await app.list()).toMatchObject([{ status: "interrupted" }]);
    await app.apply([settings(ns, 1)]);
    expect(await names(bed)).toEqual(["settings"]);
  });
});

describe("history", () => {
  test("is cut to its limit, but never loses the last good revision", async () => {
    const { app, ns } = await setUp();
    for (const n of [1, 2, 3]) await app.apply([settings(ns, n)], { historyMax: 0 });
    expect(await app.history()).toHaveLength(3);
    for (const n of [4, 5, 6]) {
      await failure(app.apply(broken(ns, [settings(ns, n)]), { historyMax: 2 }));
    }
    expect(await app.history()).toEqual(["3 upgrade succeeded", "6 upgrade failed"]);
    expect((await failure(app.rollback({ revision: 1 }))).fix).toContain("3, 6");
  });

  test("gains a revision for new values alone, and none for a run that is refused before any write", async () => {
    const { app, ns } = await setUp();
    await app.apply([settings(ns, 1)]);
    expect(await app.apply([settings(ns, 1)], version(2))).toMatchObject({
      drift: false,
      changed: true,
    });
    await failure(app.apply(broken(ns, [settings(ns, 1)])));
    expect(await app.history()).toHaveLength(2);
    expect(await app.record()).toMatchObject({ pending: undefined, run: undefined });
    expect((await app.rollback()).restored).toBe(1);
  });

  test("a retry that succeeds without a change is recorded as good", async () => {
    const { bed, app, ns } = await setUp();
    const objects = [job(ns, "check", { outcome: "fail" })];
    await failure(app.apply(objects));
    await app.apply(objects, { wait: false });
    expect(await app.history()).toEqual(["1 install failed", "2 install succeeded"]);
    expect((await bed.get("v1", "Secret", "timoni.app")).metadata.annotations).toEqual({
      "history.timoni.sh/revision": "2",
      "state.timoni.sh/format": "1",
    });
  });

  test("is split where it passes 700 KiB, and goes with the record", async () => {
    const { bed, app, ns } = await setUp();
    const noise = (name) => configMap(ns, name, { blob: randomBytes(600_000).toString("base64") });
    const large = [noise("a"), noise("b")];
    await app.apply(large);
    await app.apply([]);
    expect(await names(bed, "Secret")).toEqual([
      "timoni-history.app.1-0",
      "timoni-history.app.1-1",
      "timoni-history.app.2-0",
      "timoni.app",
    ]);
    await app.rollback();
    expect((await bed.get("v1", "ConfigMap", "b")).data.blob === large[1].data.blob).toBe(true);

    await bed.remove(secret(ns, "timoni-history.app.1-1"));
    expect((await failure(app.rollback({ revision: 1 }))).code).toBe("REVISION_DAMAGED");
    await bed.remove(secret(ns, "timoni.app"));
    await until(async () => (await names(bed, "Secret")).length === 0);
  });
});

test("a rollback of a run that died before its revision was stored can be repeated", async () => {
  const { bed, app, ns } = await setUp();
  const version = (v) => [configMap(ns, "c", { v })];
  for (const v of ["1", "2"]) await app.apply(version(v));
  const proxy = await bed.proxy();
  const dying = await instanceAt(proxy);
  let dead = false;
  proxy.intercept = (request) =>
    (dead ||= isWrite(request) && request.body.includes("timoni-history.app.3")) &&
    !request.path.includes("timoni-lock")
      ? { status: 401 }
      : undefined;
  await failure(dying.apply(version("3")));
  expect([(await app.rollback()).restored, (await app.rollback()).restored]).toEqual([2, 2]);
});
