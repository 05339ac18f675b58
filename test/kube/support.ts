import { once } from "node:events";
import { onTestFinished } from "vitest";
import { refOf } from "../../src/base/data/object.js";
import { connectCluster } from "../../src/kube/api/connect.js";
import { waitForReady } from "../../src/kube/readiness/wait.js";
import { outcomeAnnotation, until } from "../support/bed/index.js";
import { widgetDefinition } from "../support/bed/manifests.js";
import { testContext } from "../support/sandbox.js";

export const go = { signal: new AbortController().signal };

/** A client for one test. Its notices collect in `events`. */
export async function open({ kubeconfig = undefined } = {}, options = {}, configContext = {}) {
  const context = testContext(configContext);
  const cluster = await connectCluster({ kubeconfig, ...options }, context);
  onTestFinished(() => cluster.close());
  return Object.assign(cluster, { events: context.events });
}

/** What `work` throws. */
export function failure(work: Promise<unknown>) {
  return work.then(
    () => Promise.reject(new Error("expected a failure")),
    (error) => error,
  );
}

export const configMaps = { group: "", version: "v1", kind: "ConfigMap" };

export function widget(definition, namespace: string, name = "w") {
  return {
    apiVersion: `${definition.spec.group}/v1`,
    kind: "Widget",
    metadata: { name, namespace },
  };
}

export const long = { ...go, timeout: 100_000 };

/** Applies objects in order and gives them as the targets of a wait. */
export async function applied(cluster, ...objects) {
  const targets = [];
  for (const sent of objects)
    targets.push({ ref: refOf(sent), object: (await cluster.apply(sent, go)).object });
  return targets;
}

/** Installs a CRD through the client, for this test only. */
export async function installWidgets(bed, cluster, options = {}) {
  const definition = widgetDefinition(options);
  await waitForReady(cluster, await applied(cluster, definition), long);
  onTestFinished(() => bed.remove(definition));
  return definition;
}

/** Lets the namespace's only Pod become ready. */
export async function release(bed) {
  const pod = await until(async () => (await bed.list("v1", "Pod"))[0]);
  await bed.patch(
    { ...pod, apiVersion: "v1", kind: "Pod" },
    { metadata: { annotations: { [outcomeAnnotation]: "ready" } } },
  );
}

export function watching(proxy) {
  return until(() => proxy.requests.some(({ watch, status }) => watch && status === 200));
}

/** Serves on loopback for this test, and gives `HOST:PORT`. */
export async function listen(server): Promise<string> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return `127.0.0.1:${server.address().port}`;
}

/** Who the server takes the client for. */
export async function whoAmI(cluster) {
  const review = {
    apiVersion: "authentication.k8s.io/v1",
    kind: "SelfSubjectReview",
    metadata: { name: "" },
  };
  return (await cluster.create(review, go)).status.userInfo;
}
