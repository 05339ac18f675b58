import type { KubeObject } from "../../base/data/object.js";
import type { Cluster } from "../api/cluster.js";
import { textAt } from "../api/fields.js";

export interface ClusterEvent {
  about: { kind: string; name: string; uid: string };
  reason: string;
  message: string;
  /** When it last happened. */
  time: number;
}

/** Oldest first. Events about cluster-scoped objects are in `default`. */
export async function listEvents(
  cluster: Cluster,
  selection: { namespace: string; fieldSelector: string; signal: AbortSignal },
): Promise<ClusterEvent[]> {
  const kind = { group: "", version: "v1", kind: "Event" };
  const { items } = await cluster.list(kind, {
    ...selection,
    namespace: selection.namespace || "default",
  });
  return items.map(readEvent).sort((a, b) => a.time - b.time);
}

function readEvent(event: KubeObject): ClusterEvent {
  const about = (field: string) => textAt(event, "involvedObject", field);
  const time =
    textAt(event, "series", "lastObservedTime") ||
    textAt(event, "lastTimestamp") ||
    textAt(event, "eventTime") ||
    textAt(event, "metadata", "creationTimestamp");
  return {
    about: { kind: about("kind"), name: about("name"), uid: about("uid") },
    reason: textAt(event, "reason"),
    message: textAt(event, "message").trim(),
    time: Date.parse(time) || 0,
  };
}
