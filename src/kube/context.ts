import type { Context } from "../base/context.js";
import type { ConnectOptions } from "./config/options.js";

/** What a run needs to reach a cluster. */
export interface ClusterContext<Event = never> extends Context<Event> {
  /** The user's choice of kubeconfig, context and credentials. */
  readonly kube: ConnectOptions;
}

/** Connects until the run ends. `kubeContext` replaces the user's choice; "" is the current one. */
export async function connect(context: ClusterContext, kubeContext = context.kube.context) {
  const { connectCluster } = await import("./api/connect.js");
  const cluster = await connectCluster({ ...context.kube, context: kubeContext }, context);
  context.scope.defer(() => cluster.close());
  return cluster;
}

/** The given namespace, else the chosen context's, else `default`. It needs no usable kubeconfig. */
export async function chooseNamespace(given: string | undefined, context: ClusterContext) {
  return given || (await import("./config/namespace.js")).contextNamespace(context.kube, context);
}
