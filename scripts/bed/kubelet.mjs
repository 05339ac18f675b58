import { setMaxListeners } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

/**
 * On a Pod: `fail`, `pending`, `unready`, `crash-loop`, `image-pull`, `image-name` or
 * `unschedulable`. An image tagged `crashes` or `missing` decides the outcome too.
 */
export const outcomeAnnotation = "bed.timoni.test/outcome";
/** Milliseconds before the outcome is written. */
export const delayAnnotation = "bed.timoni.test/delay";

/**
 * Stands in for the scheduler, the kubelet and a storage driver: it writes the status of Pods and
 * claims, and the real controllers do the rest. Changing a Pod's annotation changes its state.
 */
export function startKubelet(api, { delay = 0 } = {}) {
  const controller = new AbortController();
  const { signal } = controller;
  setMaxListeners(0, signal);
  const handled = new Map();

  const settle = async (plural, object, outcome) => {
    const { namespace, name, uid, annotations } = object.metadata;
    const wait = Number(annotations?.[delayAnnotation] ?? (plural === "pods" ? delay : 0));
    if (wait > 0) await sleep(wait, undefined, { signal });
    if (handled.get(uid) !== outcome) return;
    const { status, warning } = plural === "pods" ? podState(object, outcome) : claimState(object);
    const path = `/api/v1/namespaces/${namespace}`;
    if (warning) await api.send("POST", `${path}/events`, { body: warningEvent(object, warning) });
    const patch = { body: { metadata: { uid }, status }, type: "application/merge-patch+json" };
    await api.send("PATCH", `${path}/${plural}/${name}/status`, patch);
  };

  const observe = (plural, type, object) => {
    const { uid, annotations } = object.metadata;
    const outcome = outcomeOfImages(object) ?? annotations?.[outcomeAnnotation] ?? "ready";
    if (type === "DELETED") return void handled.delete(uid);
    if (handled.get(uid) === outcome) return;
    handled.set(uid, outcome);
    if (outcome === "pending" || ["Succeeded", "Failed"].includes(object.status?.phase)) return;
    // A failure means that the server is away; the list that follows brings the object again.
    settle(plural, object, outcome).catch(() => handled.delete(uid));
  };

  const follow = async (plural) => {
    const { items, metadata } = await api.get(`/api/v1/${plural}`);
    for (const item of items) observe(plural, "ADDED", item);
    const path = `/api/v1/${plural}?watch=1&resourceVersion=${metadata.resourceVersion}`;
    const input = await api.open("GET", path, { signal });
    for await (const line of createInterface({ input })) {
      const { type, object } = JSON.parse(line);
      if (object?.metadata?.uid) observe(plural, type, object);
    }
  };

  const loops = ["pods", "persistentvolumeclaims"].map(async (plural) => {
    while (!signal.aborted) await follow(plural).catch(() => sleep(100));
  });
  return {
    async stop() {
      controller.abort();
      await Promise.all(loops);
    },
  };
}

function outcomeOfImages({ spec }) {
  const containers = [...(spec?.initContainers ?? []), ...(spec?.containers ?? [])];
  const hasTag = (tag) => containers.some(({ image }) => image?.endsWith(`:${tag}`));
  if (hasTag("missing")) return "image-pull";
  if (hasTag("crashes")) return spec.restartPolicy === "Always" ? "crash-loop" : "fail";
  return undefined;
}

function podState({ spec }, outcome) {
  const now = new Date().toISOString();
  const state = (phase, containerState, more) => {
    const ready = phase === "Running" && outcome === "ready";
    const conditions = ["PodScheduled", "ContainersReady", "Ready"].map((type) => ({
      type,
      status: ready || type === "PodScheduled" ? "True" : "False",
      lastTransitionTime: now,
    }));
    const containerStatuses = spec.containers.map(({ name, image }) => {
      return { name, image, imageID: "", ready, restartCount: 0, state: containerState, ...more };
    });
    return { phase, startTime: now, conditions, containerStatuses };
  };
  const exit = (exitCode) => ({
    terminated: { exitCode, reason: exitCode ? "Error" : "Completed", finishedAt: now },
  });
  const [{ name, image }] = spec.containers;
  switch (outcome) {
    case "fail":
      return { status: state("Failed", exit(1)) };
    case "crash-loop": {
      const message = `back-off 40s restarting failed container=${name}`;
      const waiting = { reason: "CrashLoopBackOff", message };
      const status = state("Running", { waiting }, { restartCount: 3, lastState: exit(1) });
      return { status, warning: ["BackOff", `Back-off restarting failed container ${name}`] };
    }
    case "image-pull": {
      const waiting = { reason: "ImagePullBackOff", message: `Back-off pulling image "${image}"` };
      const warning = ["Failed", `Failed to pull image "${image}": not found`];
      return { status: state("Pending", { waiting }), warning };
    }
    case "image-name": {
      const message = `Failed to apply default image tag "${image}": invalid reference format`;
      const waiting = { reason: "InvalidImageName", message };
      return { status: state("Pending", { waiting }), warning: ["InspectFailed", message] };
    }
    case "unschedulable": {
      const message = "0/3 nodes are available: 3 Insufficient cpu.";
      const conditions = [
        { type: "PodScheduled", status: "False", reason: "Unschedulable", message },
      ];
      return { status: { phase: "Pending", conditions }, warning: ["FailedScheduling", message] };
    }
    default: {
      const runsOn = spec.restartPolicy === "Always" || outcome === "unready";
      return {
        status: runsOn
          ? state("Running", { running: { startedAt: now } })
          : state("Succeeded", exit(0)),
      };
    }
  }
}

function claimState({ spec }) {
  return {
    status: { phase: "Bound", accessModes: spec.accessModes, capacity: spec.resources.requests },
  };
}

function warningEvent({ metadata: { name, namespace, uid } }, [reason, message]) {
  const now = new Date().toISOString();
  return {
    metadata: { generateName: `${name}.` },
    involvedObject: { apiVersion: "v1", kind: "Pod", name, namespace, uid },
    type: "Warning",
    reason,
    message,
    count: 1,
    firstTimestamp: now,
    lastTimestamp: now,
  };
}
