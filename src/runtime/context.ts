import type { RenderContext } from "../engine/context.js";
import type { ClusterContext } from "../kube/context.js";

/** What work on clusters needs. */
export type FleetContext<Event = never> = RenderContext<Event> & ClusterContext<Event>;
