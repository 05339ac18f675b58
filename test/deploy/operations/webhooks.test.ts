import { expect, test } from "vitest";
import { formatError } from "../../../src/base/errors.js";
import { bundleBed, holding } from "../../bundle/support.js";
import { sharedCluster, until } from "../../support/bed/index.js";
import { configMap, deployment, widgetDefinition } from "../../support/bed/manifests.js";
import { webhookFor } from "../../support/bed/webhook.js";
import { serve } from "../../support/registry-server.js";
import { failure, names, renderOf, secret, setUp, temporary, widget } from "../support.js";

/** An instance whose revision 1 has a working webhook, and whose revision 2 has one that is now down. */
async function broken(resource: string) {
  const { bed, app, ns } = await setUp();
  let down = false;
  const good = await webhookFor(bed, resource, () => undefined);
  const bad = await webhookFor(bed, resource, () => (down ? { status: 503 } : undefined));
  await app.apply([good.configuration]);
  await app.apply([bad.configuration]);
  await until(bad.inForce);
  down = true;
  return { bed, app, ns, good, bad };
}

test.each(["apply", "rollback"])("%s repairs a webhook that blocks the lock", async (how) => {
  const { app, good } = await broken("secrets");
  await (how === "apply" ? app.apply([good.configuration]) : app.rollback());
  expect(await good.inForce()).toBe(true);
  expect((await app.history()).at(-1)).toMatch(/^3 .* succeeded/);
});

test("a webhook that blocks the run goes first if the new version lacks it", async () => {
  const { bed, app, ns, bad } = await broken("secrets");
  await app.apply([secret(ns, "own", {})]);
  expect(await bad.inForce()).toBe(false);
  expect(await names(bed, "Secret")).toContain("own");
});

test("a webhook that the run does not repair stays, and the error says how to remove it", async () => {
  const { app, ns, bad } = await broken("secrets");
  expect(formatError(await failure(app.apply([bad.configuration])))).toContain(
    `run "kubectl delete validatingwebhookconfiguration ${ns}", then this command again`,
  );
  expect(await bad.inForce()).toBe(true);
});

test("a hook that the webhook blocks runs after the repair, as the preview says", async () => {
  const { bed, app, ns, good } = await broken("configmaps");
  const hook = {
    object: configMap(ns, "hook"),
    events: ["pre-upgrade"],
    weight: 0,
    deletePolicies: [],
  };
  const render = { ...renderOf([good.configuration, configMap(ns, "a")]), hooks: [hook] };
  const preview = await app.apply([], { render, dryRun: true });
  expect(preview.outcome).toBe("succeeded");
  expect(preview.changes.find(({ ref }) => ref.name === "a").unchecked).toContain("is down");
  await app.apply([], { render });
  expect(await names(bed)).toEqual(["a", "hook"]);
});

test("an apply repairs a conversion webhook, and then writes what that converts", async () => {
  const { bed, app, ns } = await setUp();
  const { ca, key } = await sharedCluster();
  // The webhook stands for the Deployment's Pods. The old ones serve until the bad run has ended.
  let oldPodsServe = true;
  const server = await serve(
    async ({ body }) => {
      const workload = await bed.get("apps/v1", "Deployment", "hook");
      if (!oldPodsServe && workload?.spec.minReadySeconds) return { status: 503 };
      const { request, ...type } = JSON.parse(String(body));
      const convertedObjects = request.objects.map((it) => ({
        ...it,
        apiVersion: request.desiredAPIVersion,
      }));
      const response = { uid: request.uid, result: { status: "Success" }, convertedObjects };
      return { body: { ...type, response }, headers: { "content-type": "application/json" } };
    },
    { cert: ca, key },
  );
  const definition = temporary(bed, widgetDefinition({ status: false, versions: ["v1", "v2"] }));
  const clientConfig = { url: server.origin, caBundle: btoa(ca) };
  definition.spec.conversion = {
    strategy: "Webhook",
    webhook: { conversionReviewVersions: ["v1"], clientConfig },
  };
  const { name: version } = definition.spec.versions.find(({ storage }) => !storage);
  const apiVersion = `${definition.spec.group}/${version}`;
  const resource = (color) => ({ ...widget(definition, ns, "w", { spec: { color } }), apiVersion });
  await app.apply({ first: [definition, deployment(ns, "hook")], then: [resource("red")] });
  await app.apply([definition, deployment(ns, "hook", { minReadySeconds: 1 }), resource("blue")], {
    wait: false,
  });
  oldPodsServe = false;
  await app.apply([definition, deployment(ns, "hook"), resource("green")]);
  expect((await bed.get(apiVersion, "Widget", "w")).spec).toEqual({ color: "green" });

  // The new version may also drop the webhook.
  await bed.patch(deployment(ns, "hook"), { spec: { minReadySeconds: 1 } });
  const plain = { ...definition, spec: { ...definition.spec, conversion: { strategy: "None" } } };
  await app.apply([plain, resource("plain")], {}, { timeout: 15_000 });
  expect((await bed.get(apiVersion, "Widget", "w")).spec).toEqual({ color: "plain" });
});

test.each(["secrets", "configmaps"])(
  "a bundle's rollback starts with the instance whose webhook blocks the others' %s",
  async (resource) => {
    const { bed, ns, write, exec, data } = await bundleBed();
    let down = false;
    const bad = await webhookFor(bed, resource, () => (down ? { status: 503 } : undefined));
    const declare = (v: string, more = []) =>
      write({
        policy: holding(ns, [configMap(ns, "policy", { v }), ...more]),
        web: holding(ns, [configMap(ns, "web", { v })]),
      });
    declare("1");
    await exec("apply");
    declare("2", [bad.configuration]);
    await exec("apply");
    await until(bad.inForce);
    down = true;
    expect((await exec("rollback --dry-run --timeout 15s")).code).toBe(0);
    expect((await exec("rollback --timeout 15s")).code).toBe(0);
    expect([await data("policy"), await data("web")]).toEqual([{ v: "1" }, { v: "1" }]);
  },
);

test("a pruned instance's broken webhook goes first", async () => {
  const { bed, ns, write, exec, data } = await bundleBed();
  let down = false;
  const bad = await webhookFor(bed, "configmaps", () => (down ? { status: 503 } : undefined));
  const at = (name: string, data: object) => holding(ns, [configMap(ns, name, data)]);
  const failing = deployment(ns, "hook", { replicas: -1 });
  write({
    a: at("a", { v: "1" }),
    policy: `module: url: "file://objects", namespace: "${ns}", values: sets: {one: [${JSON.stringify(bad.configuration)}], two: [${JSON.stringify(failing)}]}`,
  });
  await exec("apply --validate=false");
  await until(bad.inForce);
  down = true;
  write({ a: at("a", { v: "2" }) });
  expect((await exec("apply --prune-instances --timeout 15s")).code).toBe(0);
  expect(await data("a")).toEqual({ v: "2" });
});
