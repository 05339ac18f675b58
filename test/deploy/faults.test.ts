import { expect, test } from "vitest";
import { mapConcurrently } from "../../src/base/concurrency.js";
import { UserError } from "../../src/base/errors.js";
import { defaultLockTimings } from "../../src/store/lock.js";
import { testCluster } from "../support/bed/index.js";
import { configMap, deployment } from "../support/bed/manifests.js";
import { installAsGo, instanceAt, isWrite, secret } from "./support.js";

// Only one run is ever alive, so the next may take a dead one's lock at once.
const lockTimings = { ...defaultLockTimings, expire: 0, poll: 0 };

/** Instances share a namespace, so their objects carry their name. */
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

let versions = 0;

/** Applies a version that no run has applied before, and resolves to its number. */
async function applyNext(app) {
  const n = ++versions;
  await app.apply(versionOf(app.key, n), { historyMax: 2 });
  return n;
}

/** `installed`: whether the run starts from an instance. `prepare` then adds to that. */
const scenarios = [
  { name: "an install", installed: false, run: applyNext },
  { name: "an upgrade", installed: true, run: applyNext },
  {
    name: "a rollback",
    installed: true,
    prepare: applyNext,
    run: (app) => app.rollback({ historyMax: 2 }),
  },
  { name: "a delete", installed: true, run: (app) => app.remove() },
  {
    name: "a take-over that recreates and waits",
    killedOnly: true,
    installed: false,
    async prepare({ key }, bed) {
      const [, old, frozen, theirs] = oddities(key, "1");
      await installAsGo(bed, key.name, [old, frozen]);
      await bed.apply(theirs, "helm");
    },
    run: (app) => app.apply(oddities(app.key, "2"), { force: true }),
  },
];

/**
 * `dies`: the run is killed there, so nothing later reaches the server, not even its clean-up. Only
 * writes count then, since a kill after a read leaves what one after the write before it does.
 */
const faults = [
  { how: "refused", fault: { status: 500 } },
  { how: "cut off after taking effect", fault: { cut: true, after: true } },
  { how: "the last before a kill", fault: { status: 500, after: true }, dies: true },
];

async function arena() {
  const bed = await testCluster();
  const user = await bed.limitedUser();
  const healthy = await instanceAt(user);

  /** Runs `work` on the instance with a fault at request `at`; resolves to whether it came so far. */
  const disturb = async (name, work, { at, fault, dies }) => {
    const proxy = await bed.proxy({ as: user });
    const death = new AbortController();
    let [count, last] = [0, 0];
    proxy.intercept = (request) => {
      if (!dies || count < at) {
        last = request.number;
        return (!dies || isWrite(request)) && ++count === at ? fault : undefined;
      }
      // A wait would otherwise keep asking until its timeout.
      const settled = proxy.requests.every((it) => it.number > last || it.status);
      if (settled) death.abort(new UserError({ code: "INTERRUPTED", message: "killed" }));
      return { status: 500 };
    };
    const app = await instanceAt(proxy, name, { lockTimings, signal: death.signal });
    await work(app).catch((error) => {
      if (count < at) throw error;
      expect(error).toBeInstanceOf(UserError);
    });
    app.context.cluster.close();
    await proxy.stop();
    return count >= at;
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
    if (by === "delete") {
      await app.remove().catch((error) => expect(error.code).toBe("INSTANCE_NOT_FOUND"));
      return expect((await remains(name)).map(({ metadata }) => metadata.name)).toEqual([]);
    }
    const n = await applyNext(app);
    const objects = (await remains(name)).filter(({ metadata }) => metadata.name.startsWith(name));
    expect(objects.map(({ metadata, data }) => [metadata.name, data])).toEqual([
      [`${name}-always`, { n: String(n) }],
      [`${name}-only${n}`, { n: String(n) }],
      [`${name}-secret`, { [`key${n}`]: btoa("x") }],
    ]);
    expect(await app.record()).toMatchObject({ pending: undefined, run: undefined });
  };
  return { bed, disturb, direct, converge };
}

const cases = scenarios
  .flatMap((scenario) => faults.map((fault) => ({ ...scenario, ...fault })))
  .filter(({ killedOnly, dies }) => dies || !killedOnly);

test.each(cases)(
  "$name converges with no orphan, whichever request is $how",
  async ({ installed, prepare, run, fault, dies }) => {
    const { bed, disturb, direct, converge } = await arena();
    let [next, reached] = [1, 0];
    // A lane keeps its instance, so the run that converges after one fault sets up the next.
    await mapConcurrently(["a", "b", "c", "d"], 4, async (name) => {
      const app = await direct(name);
      let exists = false;
      const attempt = async (at: number, by: "apply" | "delete") => {
        if (exists !== installed) await (installed ? applyNext(app) : converge(name, "delete"));
        await prepare?.(app, bed);
        const hit = await disturb(name, run, { at, fault, dies });
        await converge(name, by);
        exists = by === "apply";
        return hit;
      };
      for (let at = next++; await attempt(at, "apply"); at = next++) {
        reached = Math.max(reached, at);
        if (dies) await attempt(at, "delete");
      }
      await converge(name, "delete");
    });
    expect(reached).toBeGreaterThan(dies ? 6 : 12);
  },
  600_000,
);

test("several kills in a row leave nothing unknown", async () => {
  const { disturb, converge } = await arena();
  const points = Array.from({ length: 8 }, (_, index) => 1 + index);
  await mapConcurrently(points, 4, async (at) => {
    for (const n of [1, 2, 3]) await disturb(`app${at}`, applyNext, { ...faults[2], at: at + n });
    await converge(`app${at}`, at % 2 === 0 ? "apply" : "delete");
  });
});
