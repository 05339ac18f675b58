import { onTestFinished } from "vitest";
import { connectCluster } from "../../src/kube/connect.js";
import { testContext } from "../support/sandbox.js";

export const go = { signal: new AbortController().signal };

/** A client for one test. Its notices collect in `events`. */
export async function open({ kubeconfig = undefined } = {}, options = {}, surroundings = {}) {
  const context = testContext(surroundings);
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
