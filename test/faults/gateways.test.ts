// Real webhooks, and gateways in front of the real API server that behave as vendors' do.
import { expect, test } from "vitest";
import { refOf } from "../../src/base/data/object.js";
import { formatError } from "../../src/base/errors.js";
import { sleep } from "../../src/base/time.js";
import { connectCluster } from "../../src/kube/api/connect.js";
import { readAggregated } from "../../src/kube/api/discovery-table.js";
import { waitForDeletion, waitForReady } from "../../src/kube/readiness/wait.js";
import { failure, instanceAt, names, secret, setUp, temporary } from "../deploy/support.js";
import { applied, go, long, open } from "../kube/support.js";
import { sharedCluster, until } from "../support/bed/index.js";
import { configMap, deployment } from "../support/bed/manifests.js";
import { serve } from "../support/registry-server.js";
import { testContext } from "../support/sandbox.js";

/** A webhook for one resource in the test's namespace. It allows all, once `handle` has resolved. */
async function webhookFor(bed, resource: string, handle, more = {}) {
  const { ca, key } = await sharedCluster();
  const server = await serve(
    async ({ body }) => {
      const { request, ...type } = JSON.parse(String(body));
      const allowed = { ...type, response: { uid: request.uid, allowed: true } };
      const headers = { "content-type": "application/json" };
      return (await handle(request)) ?? { body: allowed, headers };
    },
    { cert: ca, key },
  );
  const rule = { apiGroups: [""], apiVersions: ["v1"], operations: ["CREATE", "UPDATE"] };
  const webhook = {
    name: "check.timoni.test",
    admissionReviewVersions: ["v1"],
    sideEffects: "None",
    clientConfig: { url: server.origin, caBundle: btoa(ca) },
    namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": bed.namespace } },
    rules: [{ ...rule, resources: [resource] }],
    ...more,
  };
  const configuration = temporary(bed, {
    apiVersion: "admissionregistration.k8s.io/v1",
    kind: "ValidatingWebhookConfiguration",
    metadata: { name: bed.namespace },
    webhooks: [webhook],
  });
  /** Whether the API server calls the webhook now. */
  const inForce = async () => {
    const before = server.requests.length;
    const path = `/api/v1/namespaces/${bed.namespace}/${resource}?dryRun=All`;
    await bed.api.send("POST", path, { body: { metadata: { name: "probe" } } });
    return server.requests.length > before;
  };
  return { configuration, inForce };
}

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

test("an instance whose own webhook blocks Secrets is repaired as its error says", async () => {
  const { bed, ns } = await setUp();
  let down = false;
  const broken = await webhookFor(bed, "secrets", () => (down ? { status: 503 } : undefined));
  const cluster = await connectCluster(
    { kubeconfig: bed.kubeconfig, patience: 400 },
    testContext(),
  );
  const app = await instanceAt(bed, "app", {}, cluster);
  await app.apply([broken.configuration]);
  await until(broken.inForce);
  down = true;

  const repaired = await webhookFor(bed, "secrets", () => undefined);
  const objects = [repaired.configuration, secret(ns, "own", {})];
  for (const run of [() => app.apply(objects), () => app.rollback()]) {
    expect(formatError(await failure(run()))).toContain(
      `fix: run "kubectl delete validatingwebhookconfiguration ${ns}", then this command again`,
    );
  }
  await bed.remove(broken.configuration);
  await until(async () => !(await broken.inForce()));
  expect((await app.apply(objects)).outcome).toBe("succeeded");
  await until(repaired.inForce);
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
