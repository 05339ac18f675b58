import { formatRef, type KubeObject, refOf } from "../../base/data/object.js";
import { errorMessage, UserError } from "../../base/errors.js";
import { withTimeout } from "../../base/time.js";
import type { Cluster } from "../api/cluster.js";
import { explain, findCondition, objectsAt, textAt } from "../api/fields.js";
import { type ClusterEvent, listEvents } from "./events.js";
import type { ObjectState } from "./pending.js";
import { hasPods, podKind, selects, sharedSelector, troubleOf } from "./pods.js";
import { groupKind } from "./readiness.js";

export interface Suspect extends ObjectState {
  object?: KubeObject;
}

const most = { objects: 10, pods: 3, events: 5, logLines: 20, lineLength: 500, time: 5000 };
const recent = 15 * 60_000;

/**
 * Lines that say why objects are not ready: their Pods, recent warnings and a failed Job's log.
 * What cannot be read in a few seconds is left out.
 */
export function diagnose(
  cluster: Cluster,
  suspects: readonly Suspect[],
  outer: AbortSignal,
): Promise<string[]> {
  return withTimeout(
    { signal: outer, ms: most.time, doing: "looking for the cause" },
    async (signal) => {
      const warnings = new Map<string, Promise<ClusterEvent[]>>();
      const warningsIn = (namespace: string) => {
        const events =
          warnings.get(namespace) ??
          listEvents(cluster, { namespace, fieldSelector: "type=Warning", signal }).catch(
            orElse(() => []),
          );
        warnings.set(namespace, events);
        return events;
      };
      const explained = suspects
        .slice(0, most.objects)
        .map(async ({ ref, object, message, status }) => {
          const lines =
            object && status !== "Unknown"
              ? await causesOf(cluster, object, warningsIn(ref.namespace), signal)
              : [];
          return [`${formatRef(ref)}: ${message}`, ...lines.map((line) => `  ${clip(line)}`)];
        });
      const rest = suspects.length - most.objects;
      return [...(await Promise.all(explained)).flat(), ...(rest > 0 ? [`and ${rest} more`] : [])];
    },
  );
}

async function causesOf(
  cluster: Cluster,
  object: KubeObject,
  warnings: Promise<ClusterEvent[]>,
  signal: AbortSignal,
) {
  const lines: string[] = [];
  const refusal = findCondition(object, "ReplicaFailure", "True");
  if (refusal) lines.push(explain(refusal));
  const found = await podsOf(cluster, object, signal).catch(
    orElse((error) => {
      lines.push(`cannot read its Pods: ${errorMessage(error)}`);
      return [];
    }),
  );
  const unready = found
    .filter(
      (pod) =>
        !findCondition(pod, "Ready", "True") && textAt(pod, "status", "phase") !== "Succeeded",
    )
    .sort((a, b) => Number(!troubleOf(a)) - Number(!troubleOf(b)) || createdAt(b) - createdAt(a));
  const pods = unready.slice(0, most.pods);
  lines.push(...pods.map(describePod));
  if (unready.length > pods.length) lines.push(`and ${unready.length - pods.length} more Pods`);

  const relevant = (await warnings).filter(
    (event) =>
      cluster.now() - event.time < recent &&
      event.message !== refusal?.message &&
      concerns(event, object, pods),
  );
  const distinct = new Map(relevant.map((event) => [explain(event), event]));
  for (const [text, { about }] of [...distinct].slice(-most.events))
    lines.push(`event on ${about.kind}/${about.name}: ${text}`);
  if (groupKind(object) === "batch/Job" && pods[0])
    lines.push(...(await logOf(cluster, pods[0], signal)));
  return lines;
}

export async function podsOf(
  cluster: Cluster,
  object: KubeObject,
  signal: AbortSignal,
): Promise<KubeObject[]> {
  if (groupKind(object) === "/Pod") return [object];
  if (!hasPods(object)) return [];
  const selection = {
    namespace: object.metadata.namespace,
    labelSelector: sharedSelector([object]),
    signal,
  };
  return (await cluster.list(podKind, selection)).items.filter((pod) => selects(object, pod));
}

function createdAt({ metadata }: KubeObject): number {
  return Date.parse(metadata.creationTimestamp ?? "") || 0;
}

function describePod(pod: KubeObject): string {
  const trouble = troubleOf(pod);
  const phase = pod.metadata.deletionTimestamp ? "Terminating" : textAt(pod, "status", "phase");
  const state = trouble
    ? explain({ reason: trouble.reason, message: trouble.detail })
    : explain({
        reason: phase === "Running" ? "Running, but not ready" : phase,
        message: findCondition(pod, "Ready")?.message ?? "",
      });
  return `${formatRef(refOf(pod))}: ${state}`;
}

/** Whether an event is about the object, its ReplicaSets, these Pods of it or their claims. */
function concerns(
  { about }: ClusterEvent,
  object: KubeObject,
  pods: readonly KubeObject[],
): boolean {
  if ([object, ...pods].some(({ metadata }) => metadata.uid === about.uid)) return true;
  if (about.kind === "ReplicaSet") {
    return (
      object.kind === "Deployment" && about.name.replace(/-[^-]*$/, "") === object.metadata.name
    );
  }
  const volumes = pods.flatMap((pod) => objectsAt(pod, "spec", "volumes"));
  return (
    about.kind === "PersistentVolumeClaim" &&
    volumes.some((volume) => textAt(volume, "persistentVolumeClaim", "claimName") === about.name)
  );
}

async function logOf(cluster: Cluster, pod: KubeObject, signal: AbortSignal): Promise<string[]> {
  const { container, reason } = troubleOf(pod) ?? {};
  const previous = reason === "CrashLoopBackOff";
  if (!container || (!previous && textAt(pod, "status", "phase") !== "Failed")) return [];
  const title = `the log of ${formatRef(refOf(pod))}, container ${container}`;
  try {
    const log = (
      await cluster.logs(refOf(pod), { signal, container, lines: most.logLines, previous })
    ).trimEnd();
    return log
      ? [
          `${title}, ends with:`,
          ...log
            .split(/\r?\n/)
            .slice(-most.logLines)
            .map((line) => `  | ${line}`),
        ]
      : [];
  } catch (error) {
    return orElse(() => [`cannot read ${title}: ${errorMessage(error)}`])(error);
  }
}

function clip(line: string): string {
  const flat = line.replace(/\s*\n\s*/g, " ");
  return flat.length > most.lineLength ? `${flat.slice(0, most.lineLength)}...` : flat;
}

/** For `catch`: a failure to read must not hide the failure that is being explained. */
function orElse<T>(fallback: (error: UserError) => T) {
  return (error: unknown): T => {
    if (error instanceof UserError) return fallback(error);
    throw error;
  };
}
