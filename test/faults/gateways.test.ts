// Real webhooks, and gateways in front of the real API server that behave as vendors' do.
import { expect, test } from "vitest";
import { refOf } from "../../src/base/data/object.js";
import { sleep } from "../../src/base/time.js";
import { readAggregated } from "../../src/kube/api/discovery-table.js";
import { waitForDeletion, waitForReady } from "../../src/kube/readiness/wait.js";
import { failure, names, setUp } from "../deploy/support.js";
import { applied, go, long, open } from "../kube/support.js";
import { until } from "../support/bed/index.js";
import { configMap, deployment } from "../support/bed/manifests.js";
import { webhookFor } from "../support/bed/webhook.js";

test("30 objects get past a webhook that checks one at a time, and cannot do all in time", async () => {
  const { bed, app, ns } = await setUp();
  // A check of 0.7 s and a timeout of 10 s, at a tenth of their length.
  let queue = Promise.resolve();
  const check = () => (queue = queue.then(() => sleep(70)));
  const webhook = await webhookFor(bed, "configmaps", check, { timeoutSeconds: 1 });
  await bed.apply(webhook.configuration);
  await until(webhook.inForce);
  const objects = Array.from({ length: 30 }, (_, n) => configMap(ns, `c${n}`));
  expect((await app.apply(objects)).outcome).toBe("succeeded");
  expect(await names(bed)).toHaveLength(30);
  expect(JSON.stringify(app.events)).toContain("for the webhook check.timoni.test");
});

// Teleport decodes each list to filter it: https://github.com/gravitational/teleport/pull/46683
test("a gateway that refuses metadata-only lists, as Teleport does, is asked for whole objects", async () => {
  const { bed, ns } = await setUp();
  const proxy = await bed.proxy();
  const asksForMetadata = ({ headers }) => headers.accept.includes("PartialObjectMetadata");
  proxy.intercept = (request) => (asksForMetadata(request) ? { status: 400 } : undefined);
  const cluster = await open(proxy);
  const targets = await applied(cluster, configMap(ns, "a"), configMap(ns, "b"));
  const gone = waitForDeletion(cluster, targets, long);
  await until(() => proxy.requests.some(({ watch }) => watch));
  for (const { object } of targets) await cluster.delete(refOf(object), go);
  await gone;
  expect(proxy.requests.filter(asksForMetadata)).toHaveLength(1);
});

// https://github.com/openshift/origin/issues/21668
test("of OpenShift's two resources for Template, the one that can be read is used", async () => {
  const { bed } = await setUp();
  const [group, version, kind] = ["template.openshift.io", "v1", "Template"];
  const resources = [
    { name: "processedtemplates", verbs: ["create"] },
    { name: "templates", verbs: ["create", "get", "patch"] },
  ].map((entry) => ({ ...entry, kind, resource: entry.name, responseKind: { kind } }));
  const intercept = ({ path }) =>
    path === `/apis/${group}/v1` ? { status: 200, body: { resources } } : undefined;
  const cluster = await open(await bed.proxy({ intercept }));
  expect((await cluster.resource({ group, version, kind }, go)).plural).toBe("templates");
  const aggregated = { items: [{ metadata: { name: group }, versions: [{ version, resources }] }] };
  expect(readAggregated(aggregated)[0].plural).toBe("templates");
});

test("a wait during which the login expires ends by saying to sign in", async () => {
  const { bed, ns } = await setUp();
  const proxy = await bed.proxy();
  const cluster = await open(proxy);
  const targets = await applied(cluster, deployment(ns, "web", { delay: 600_000 }));
  proxy.intercept = () => ({ status: 401 });
  await failure(cluster.get(targets[0].ref, go));
  const error = await failure(waitForReady(cluster, targets, { ...go, timeout: 500 }));
  expect(error).toMatchObject({ code: "WAIT_TIMEOUT", fix: expect.stringMatching(/^sign in/) });
});

test("a policy that refuses the lock's Secret does not stop an apply", async () => {
  const { bed, app, ns } = await setUp();
  const webhook = await webhookFor(bed, "secrets", ({ uid, name }) => {
    const response = { uid, allowed: !name.startsWith("timoni-lock.") };
    const body = { apiVersion: "admission.k8s.io/v1", kind: "AdmissionReview", response };
    return { body, headers: { "content-type": "application/json" } };
  });
  await bed.apply(webhook.configuration);
  await until(webhook.inForce);
  expect(await app.apply([configMap(ns, "a")])).toMatchObject({ dryRun: false, revision: 1 });
  expect(app.warnings()).toEqual([expect.stringContaining("going on without a lock")]);
  expect(await names(bed)).toEqual(["a"]);
});

test("a full quota of Secrets does not stop an upgrade", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([configMap(ns, "a")]);
  const spec = { hard: { secrets: "2" } };
  await bed.apply({ apiVersion: "v1", kind: "ResourceQuota", metadata: { name: "q" }, spec });
  await until(async () => (await bed.get("v1", "ResourceQuota", "q")).status.used);
  expect((await app.apply([configMap(ns, "b")])).outcome).toBe("succeeded");
  expect(await names(bed)).toEqual(["b"]);
});
