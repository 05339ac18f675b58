import type { Cluster } from "../kube/api/cluster.js";
import type { ModuleContext } from "../module/context.js";

/** What work across clusters needs. */
export interface FleetContext<Event = never> extends ModuleContext<Event> {
  /**
   * Opens a kubeconfig context: the caller's own choice for undefined, and the kubeconfig's
   * current one for "". The caller closes what it has opened when the run ends.
   */
  readonly connect: (kubeContext: string | undefined) => Promise<Cluster>;
}
