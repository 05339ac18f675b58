import { hostname } from "node:os";
import { expect, test } from "vitest";
import { UserError } from "../../src/base/errors.js";
import { sleep } from "../../src/base/time.js";
import { defaultLockTimings } from "../../src/store/lock.js";
import { until } from "../support/bed/index.js";
import { configMap } from "../support/bed/manifests.js";
import {
  failure,
  installAsGo,
  instanceAt,
  isWrite,
  names,
  secret,
  setUp,
} from "../deploy/support.js";

const isLock = ({ path, body }) => `${path}${body}`.includes("timoni-lock.");

/** A run that stands still before its first write to the named ConfigMap. */
async function pausedRun(bed, sets, { at, options = {}, context = {}, as = bed }) {
  const proxy = await bed.proxy({ as });
  const state = { reached: false, resumed: false, lockFault: undefined };
  proxy.intercept = async (request) => {
    if (isLock(request)) return state.lockFault;
    if (!isWrite(request) || !request.path.endsWith(`/configmaps/${at}`)) return undefined;
    state.reached = true;
    await until(() => state.resumed);
    return undefined;
  };
  const run = (await instanceAt(proxy, "app", context)).apply(sets, options);
  run.catch(() => undefined);
  await until(() => state.reached);
  return Object.assign(state, { run, proxy });
}

test("the default timings free a dead run's lock within 30 s, after it has stopped writing", () => {
  const { renew, hold, expire, poll } = defaultLockTimings;
  expect(renew * 3).toBeLessThan(hold);
  expect(hold + 5000).toBeLessThan(expire);
  expect(expire + poll).toBeLessThan(30_000);
});

test("a second run waits, naming the holder, and a preview does not", async () => {
  const { bed, app, ns } = await setUp();
  const rules = [{ apiGroups: [""], resources: ["secrets", "configmaps"], verbs: ["*"] }];
  const context = { env: { USER: "ada" } };
  const as = await bed.limitedUser(rules);
  const first = await pausedRun(bed, [configMap(ns, "one")], { at: "one", context, as });
  expect(await app.list()).toMatchObject([{ status: "running" }]);
  expect(await app.history()).toEqual(["1 install running"]);
  expect((await app.apply([], { dryRun: true })).outcome).toBe("succeeded");

  const refusal = await failure(app.remove({}, { timeout: 2000 }));
  expect(refusal.message).toContain(`is locked by ada@${hostname()} (apply, pid ${process.pid},`);

  app.events.length = 0;
  const second = app.apply([configMap(ns, "two")]);
  await until(() => app.events.some(({ type }) => type === "lock-waiting"));
  first.resumed = true;
  await Promise.all([first.run, second]);
  expect(await names(bed)).toEqual(["two"]);
});

test("many runs at once take turns", async () => {
  const { bed, app, ns } = await setUp();
  const lockTimings = { ...defaultLockTimings, poll: 20 };
  const runs = [1, 2, 3, 4, 5].map((n) => app.apply([configMap(ns, `c${n}`)], {}, { lockTimings }));
  const revisions = (await Promise.all(runs)).map(({ revision }) => revision);
  expect(revisions.toSorted()).toEqual([1, 2, 3, 4, 5]);
  expect(await names(bed)).toEqual([`c${revisions.indexOf(5) + 1}`]);
});

test.each(["1999-01-01T00:00:00Z", "2999-01-01T00:00:00Z"])(
  "a lock that is not renewed is taken, though it says %s",
  async (time) => {
    const { bed, app, ns } = await setUp();
    const lock = secret(ns, "timoni-lock.app");
    lock.metadata.annotations = { "lock.timoni.sh/renewed": `${time} 1` };
    await bed.apply(lock);
    const started = performance.now();
    await app.apply([], {}, { lockTimings: { ...defaultLockTimings, expire: 600 } });
    expect(performance.now() - started).toBeGreaterThanOrEqual(600);
    expect(await names(bed, "Secret")).not.toContain("timoni-lock.app");
  },
);

test("a lock that is renewed is not taken", async () => {
  const { bed, app, ns } = await setUp();
  const lock = secret(ns, "timoni-lock.app");
  await bed.apply(lock);
  const proxy = await bed.proxy();
  proxy.intercept = async ({ number }) => {
    await bed.patch(lock, {
      metadata: { annotations: { "lock.timoni.sh/renewed": `x ${number}` } },
    });
  };
  const lockTimings = { ...defaultLockTimings, expire: 200, poll: 20 };
  const waiter = await instanceAt(proxy, "app", { lockTimings, timeout: 2000 });
  expect((await failure(waiter.apply([]))).code).toBe("LOCKED");
  expect(await app.record()).toBeUndefined();
});

test.each([
  { name: "cannot renew", lose: async (run) => void (run.lockFault = { status: 500 }) },
  {
    name: "finds its lock gone",
    lose: (_, bed) => bed.remove(secret(bed.namespace, "timoni-lock.app")),
  },
])("a holder that $name stops writing", async ({ lose }) => {
  const { bed, ns } = await setUp();
  const lockTimings = { renew: 200, hold: 3000, expire: 4000, poll: 20 };
  const sets = { first: [configMap(ns, "one")], second: [configMap(ns, "two")] };
  const holder = await pausedRun(bed, sets, { at: "one", context: { lockTimings } });
  const before = holder.proxy.requests.length;
  await lose(holder, bed);
  expect((await failure(holder.run)).code).toBe("LOCK_LOST");
  holder.resumed = true;
  expect(holder.proxy.requests.slice(before).filter((it) => isWrite(it) && !isLock(it))).toEqual(
    [],
  );
});

test("a record that Go Timoni changes meanwhile stops the prune, and loses no object", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([configMap(ns, "old")]);
  const options = { rollbackOnFailure: true };
  const ours = await pausedRun(bed, [configMap(ns, "new")], { at: "new", options });
  await installAsGo(bed, "app", [configMap(ns, "old")]);
  ours.resumed = true;
  expect((await failure(ours.run)).code).toBe("RECORD_CHANGED");
  expect(await names(bed)).toEqual(["new", "old"]);
  await app.remove();
  expect(await names(bed)).toEqual([]);
});

test("another controller's annotation on the record is no change", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([configMap(ns, "old")]);
  const ours = await pausedRun(bed, [configMap(ns, "new")], { at: "new" });
  await bed.patch(secret(ns, "timoni.app"), { metadata: { annotations: { seen: "yes" } } });
  ours.resumed = true;
  await ours.run;
  expect(await names(bed)).toEqual(["new"]);
});

test("Ctrl-C stops the run, records that, and frees the lock", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([configMap(ns, "old")]);
  const interrupt = new AbortController();
  const sets = { first: [configMap(ns, "one")], second: [configMap(ns, "two")] };
  const context = { signal: interrupt.signal };
  const ours = await pausedRun(bed, sets, {
    at: "two",
    context,
    options: { rollbackOnFailure: true },
  });
  interrupt.abort(new UserError({ code: "INTERRUPTED", message: "interrupted" }));
  expect((await failure(ours.run)).result.outcome).toBe("interrupted");
  expect(await app.history()).toEqual(["1 install succeeded", "2 upgrade interrupted"]);
  expect(await app.list()).toMatchObject([
    { status: "interrupted", lastRun: { revision: 2, reason: "stopped while applying second" } },
  ]);
  expect(await names(bed)).toEqual(["old", "one"]);
  expect(await names(bed, "Secret")).not.toContain("timoni-lock.app");
  ours.resumed = true;
});

test("a write outlasts an outage that is longer than the lease", async () => {
  const { bed, ns } = await setUp();
  const lockTimings = { renew: 200, hold: 3000, expire: 20_000, poll: 20 };
  const holder = await pausedRun(bed, [configMap(ns, "one")], {
    at: "one",
    context: { lockTimings },
  });
  const before = holder.proxy.requests.length;
  holder.lockFault = { hang: true };
  // The first renewal is given half the lease, and the second all of it.
  await until(() => holder.proxy.requests.slice(before).filter(isLock).length > 2);
  Object.assign(holder, { lockFault: undefined, resumed: true });
  expect((await holder.run).outcome).toBe("succeeded");
});

test("the rights that Go Timoni needs on Secrets are enough", async () => {
  const { bed, ns } = await setUp();
  const user = await bed.limitedUser([
    { apiGroups: [""], resources: ["secrets"], verbs: ["get", "create", "patch"] },
    { apiGroups: [""], resources: ["configmaps"], verbs: ["get", "create", "patch", "delete"] },
  ]);
  const app = await instanceAt(user);
  for (const name of ["a", "b", "c"]) await app.apply([configMap(ns, name)]);
  await app.rollback({ revision: 1 });
  expect([await names(bed), (await app.history()).length]).toEqual([["a"], 4]);
  expect(app.events.filter(({ type }) => type === "lock-waiting")).toEqual([]);
});

test.each([
  { name: "the record alone", anywhere: [] },
  { name: "the record, and creating any Secret", anywhere: ["create"] },
  { name: "the record, and creating and reading any Secret", anywhere: ["create", "get", "list"] },
])("rights on $name are enough", async ({ anywhere }) => {
  const { bed, ns } = await setUp();
  const rule = (resource, verbs) => ({ apiGroups: [""], resources: [resource], verbs });
  const verbs = ["get", "create", "patch", "delete"];
  const user = await bed.limitedUser([
    { ...rule("secrets", verbs), resourceNames: ["timoni.app"] },
    ...(anywhere.length > 0 ? [rule("secrets", anywhere)] : []),
    rule("configmaps", verbs),
  ]);
  // The first run outlasts a renewal, and its lock then looks dead.
  const lockTimings = { renew: 10, hold: 3000, expire: 600_000, poll: 20 };
  await (await instanceAt(user, "app", { lockTimings })).apply([configMap(ns, "a")]);
  const app = await instanceAt(user, "app", { lockTimings: { ...lockTimings, expire: 1 } });
  await app.apply([configMap(ns, "b")]);
  expect([await names(bed), (await app.status()).status]).toEqual([["b"], "deployed"]);
  expect(app.warnings()).toContainEqual(expect.stringContaining("going on without a lock"));
  await app.remove();
  expect([await names(bed), await app.record()]).toEqual([[], undefined]);
  expect(app.events.filter(({ type }) => type === "lock-waiting")).toEqual([]);
});

test("a run whose every write of a Secret outlasts a renewal finishes, and keeps its lock", async () => {
  const { bed, ns } = await setUp();
  // The default timings, and writes of 10 s, at a tenth of their length.
  const lockTimings = { renew: 400, hold: 1400, expire: 2000, poll: 25 };
  const proxy = await bed.proxy();
  proxy.intercept = async (request) => {
    if (isWrite(request) && request.path.includes("/secrets")) await sleep(1000);
  };
  const slow = (await instanceAt(proxy, "app", { lockTimings })).apply([configMap(ns, "one")]);
  await until(async () => (await names(bed, "Secret")).includes("timoni.app"));
  const hasty = { lockTimings: { ...lockTimings, expire: 300 } };
  const second = (await instanceAt(bed, "app", hasty)).apply([configMap(ns, "two")]);
  expect([(await slow).revision, (await second).revision]).toEqual([1, 2]);
});
