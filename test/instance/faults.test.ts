import { expect, test } from "vitest";
import { mapConcurrently } from "../../src/base/concurrency.js";
import { UserError } from "../../src/base/errors.js";
import { defaultLockTimings } from "../../src/instance/store/lock.js";
import { testCluster } from "../support/bed/index.js";
import { configMap, deployment } from "../support/bed/manifests.js";
import { installAsGo, instanceAt, isWrite, secret } from "./support.js";

// Only one run is ever alive, so the next may take a dead one's lock at once.
const lockTimings = { ...defaultLockTimings, expire: 0, poll: 0 };

/** Each case has an instance of its own, whose objects carry its name. */
function versionOf({ name, namespace }, n: number) {
  const map = (suffix: string) => configMap(namespace, `${name}-${suffix}`, { n: String(n) });
  const key = secret(namespace, `${name}-secret`, { stringData: { [`key${n}`]: "x" } });
  return { first: [map(`only${n}`), key], second: [map("always")] };
}

function oddities({ name, namespace }, n: string) {
  const map = (suffix: string) => configMap(namespace, `${name}-${suffix}`, { n });
  const frozen = { ...map("frozen"), immutable: true };
  return [deployment(namespace, `${name}-web`), map(`only${n}`), frozen, map("always")];
}

const apply = (n: number) => (app) => app.apply(versionOf(app.key, n), { historyMax: 2 });

const scenarios = [
  { name: "an install", before: [], run: apply(1) },
  { name: "an upgrade", before: [1], run: apply(2) },
  { name: "a rollback", before: [1, 2], run: (app) => app.rollback({ historyMax: 2 }) },
  { name: "a delete", before: [1], run: (app) => app.remove() },
  {
    name: "a take-over that recreates and waits",
    killedOnly: true,
    before: [],
    async prepare(bed, { name, namespace }) {
      const [, old, frozen, theirs] = oddities({ name, namespace }, "1");
      await installAsGo(bed, name, [old, frozen]);
      await bed.apply(theirs, "helm");
    },
    run: (app) => app.apply(oddities(app.key, "2"), { force: true }),
  },
];

/** `dies`: the run is killed there, so nothing later reaches the server, not even its clean-up. */
const faults = [
  { how: "refused", fault: { status: 500 } },
  { how: "cut off after taking effect", fault: { cut: true, after: true } },
  { how: "the last before a kill", fault: { status: 500, after: true }, dies: true },
];

async function arena() {
  const bed = await testCluster();
  const user = await bed.limitedUser();
  const healthy = await instanceAt(user);

  /** Runs `work` on the instance with a fault at request `at`; resolves to its requests. */
  const disturb = async (name, work, { at, fault, dies }) => {
    const proxy = await bed.proxy({ as: user });
    proxy.intercept = ({ number }) =>
      number === at ? fault : dies && number > at ? { status: 500 } : undefined;
    const app = await instanceAt(proxy, name, { lockTimings });
    await work(app).catch((error) => expect(error).toBeInstanceOf(UserError));
    app.context.cluster.close();
    await proxy.stop();
    return proxy.requests;
  };
  const direct = (name) => instanceAt(user, name, { lockTimings }, healthy.context.cluster);
  const remains = async (name) => {
    const lists = [
      bed.list("v1", "ConfigMap"),
      bed.list("v1", "Secret"),
      bed.list("apps/v1", "Deployment"),
    ];
    // What is still Helm's alone was never touched, and is no orphan.
    const all = (await Promise.all(lists)).flat().filter(({ metadata }) => metadata.labels);
    const named = new RegExp(`(^|\\.)${name}($|[-.])`);
    return all.filter(({ metadata }) => named.test(metadata.name));
  };

  /** An apply of yet another version must give exactly that, and a delete must leave nothing. */
  const converge = async (name, by: "apply" | "delete") => {
    const app = await direct(name);
    if (by === "apply") {
      await apply(9)(app);
      const objects = (await remains(name)).filter(({ metadata }) =>
        metadata.name.startsWith(name),
      );
      expect(objects.map(({ metadata, data }) => [metadata.name, data])).toEqual([
        [`${name}-always`, { n: "9" }],
        [`${name}-only9`, { n: "9" }],
        [`${name}-secret`, { key9: btoa("x") }],
      ]);
      expect(await app.record()).toMatchObject({ pending: undefined, run: undefined });
    }
    await app.remove().catch((error) => expect(error.code).toBe("INSTANCE_NOT_FOUND"));
    expect((await remains(name)).map(({ metadata }) => metadata.name)).toEqual([]);
  };
  return { bed, disturb, direct, converge };
}

const cases = scenarios
  .flatMap((scenario) => faults.map((fault) => ({ ...scenario, ...fault })))
  .filter(({ killedOnly, dies }) => dies || !killedOnly);

test.each(cases)(
  "$name converges with no orphan, whichever request is $how",
  async ({ before, prepare, run, fault, dies }) => {
    const { bed, disturb, direct, converge } = await arena();
    const attempt = async (at: number, by: "apply" | "delete") => {
      const name = `${by}${at}`;
      for (const n of before) await apply(n)(await direct(name));
      await prepare?.(bed, { name, namespace: bed.namespace });
      const requests = await disturb(name, run, { at, fault, dies });
      await converge(name, by);
      return requests;
    };
    const requests = await attempt(1000, "apply");
    expect(requests.length).toBeGreaterThan(12);
    await mapConcurrently(requests, 6, async ({ number: at }) => {
      const last = (await attempt(at, "apply"))[at - 1];
      // A kill after a read leaves what one after the write before it does.
      if (dies && last && isWrite(last)) await attempt(at, "delete");
    });
  },
  600_000,
);

test("several kills in a row leave nothing unknown", async () => {
  const { disturb, converge } = await arena();
  const points = Array.from({ length: 8 }, (_, index) => 8 + 2 * index);
  await mapConcurrently(points, 4, async (at) => {
    for (const n of [1, 2, 3]) await disturb(`app${at}`, apply(n), { ...faults[2], at: at + n });
    await converge(`app${at}`, at % 4 === 0 ? "apply" : "delete");
  });
});
