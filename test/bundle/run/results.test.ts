import { setImmediate } from "node:timers/promises";
import { expect, test } from "vitest";
import { formatError, UserError } from "../../../src/base/errors.js";
import { acrossClusters } from "../../../src/bundle/run/clusters.js";
import { testCluster, writeKubeconfig } from "../../support/bed/index.js";
import { configMap } from "../../support/bed/manifests.js";
import { testContext } from "../../support/sandbox.js";
import { bundleBed, bundleText, holding } from "../support.js";

/** Each cluster's group is the first letter of its name. */
async function trace(names: string, { concurrency = 2, dryRun = false, failing = "" } = {}) {
  const targets = names.split(" ").map((name) => ({ name, group: name[0] }));
  const log: string[] = [];
  const fleet = { targets, concurrency, context: testContext() };
  const error = await acrossClusters(fleet, { operation: "apply", dryRun }, async ({ name }) => {
    log.push(`+${name}`);
    await setImmediate();
    log.push(`-${name}`);
    if (failing.includes(name)) throw new UserError({ code: "X", message: "broken" });
  }).then(() => undefined, formatError);
  return { log: log.join(" "), error };
}

test.each([
  ["a group shares the places", "a1 a2 a3 b1", {}, "+a1 +a2 -a1 +a3 -a2 -a3 +b1 -b1"],
  ["no cluster overtakes another group", "a1 b1 a2", {}, "+a1 -a1 +b1 -b1 +a2 -a2"],
  ["a preview goes one at a time", "a1 a2", { dryRun: true }, "+a1 -a1 +a2 -a2"],
])("%s", async (_, names, options, log) => {
  expect(await trace(names, options)).toEqual({ log, error: undefined });
});

test("a failure lets its neighbours finish, starts no more, and all failures are told", async () => {
  expect(await trace("a1 a2 a3 b1", { failing: "a1 a2" })).toEqual({
    log: "+a1 +a2 -a1 -a2",
    error: "2 clusters failed:\ncluster a1: broken\ncluster a2: broken\nnot started on a3, b1",
  });
});

test("--cluster-concurrency has two real clusters under way at once", async () => {
  const { bed, ns, shell, write, exec } = await bundleBed();
  const other = await testCluster({ name: "second", namespace: ns });
  const proxies = [await bed.proxy(), await other.proxy()];
  // Neither cluster's object is written until both have been asked for.
  let [waiting, release] = [2, () => {}];
  const both = new Promise<void>((resolve) => (release = resolve));
  for (const proxy of proxies) {
    proxy.intercept = async ({ method, path, query }) => {
      if (method === "GET" || !path.includes("/configmaps") || query.has("dryRun")) return;
      if (--waiting === 0) release();
      await both;
    };
  }
  shell.env.KUBECONFIG = writeKubeconfig({ eu: proxies[0], us: proxies[1] });
  const cluster = (name: string) => `${name}: {group: "prod", kubeContext: "${name}"}`;
  shell.write({ "r.cue": `runtime: {name: "f", clusters: {${cluster("eu")}, ${cluster("us")}}}` });
  write({ web: holding(ns, [configMap(ns, "web")]) });
  expect((await exec("apply -r r.cue --cluster-concurrency 2")).code).toBe(0);
  for (const on of [bed, other]) expect(await on.get("v1", "ConfigMap", "web")).toBeDefined();
});

test("a command that failed on one cluster and its retry are rolled back as one on all", async () => {
  const { bed, ns, shell, write, exec } = await bundleBed();
  const other = await testCluster({ name: "second", namespace: ns });
  const proxies = { eu: await bed.proxy(), us: await other.proxy() };
  shell.env.KUBECONFIG = writeKubeconfig(proxies);
  const cluster = (name: string) => `${name}: {group: "prod", kubeContext: "${name}"}`;
  shell.write({ "r.cue": `runtime: {name: "f", clusters: {${cluster("eu")}, ${cluster("us")}}}` });
  const apply = async (v: string) => {
    write({ web: holding(ns, [configMap(ns, "web", { v })]) });
    return (await exec("apply -r r.cue")).code;
  };
  await apply("1");
  proxies.us.intercept = ({ method, path, query }) =>
    method !== "GET" && path.includes("/configmaps") && !query.has("dryRun")
      ? { status: 500 }
      : undefined;
  expect(await apply("2")).toBe(1);
  proxies.us.intercept = () => undefined;
  expect(await apply("2")).toBe(0);
  await exec("rollback -r r.cue");
  for (const on of [bed, other]) expect((await on.get("v1", "ConfigMap", "web")).data.v).toBe("1");
});

test("an undo spares an instance that another run has applied since, even unchanged", async () => {
  const { bed, name, ns, shell, write, exec, data } = await bundleBed();
  const db = holding(ns, [configMap(ns, "db", { v: "1" })]);
  shell.write({ "other.cue": bundleText(name, { db }) });
  write({ db, web: holding(ns, [configMap(ns, "web")]) });
  const proxy = await bed.proxy();
  proxy.intercept = async ({ method, path }) => {
    if (method === "GET" || !path.endsWith("/configmaps/web")) return undefined;
    await shell.output("bundle apply -f other.cue");
    return { status: 500 };
  };
  shell.env.KUBECONFIG = writeKubeconfig({ eu: proxy });
  expect((await exec("apply --rollback-on-failure")).stderr).toContain(
    "has been applied again since",
  );
  expect(await data("db")).toEqual({ v: "1" });
});
