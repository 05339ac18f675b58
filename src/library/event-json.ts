import type { Notice } from "../base/context.js";
import type { BundleEvent } from "../bundle/types.js";
import type { InstanceEvent } from "../deploy/types.js";
import type { TimoniEvent } from "./events.js";
import { changeJson, hookJson, refJson } from "./instance-json.js";

// Internal events may change freely. The public ones made here are a promise to callers.

/** Null for an event that is not passed on. */
export function instanceEventJson(event: InstanceEvent | Notice): TimoniEvent | null {
  const started = (operation: "install" | "upgrade" | "rollback" | "delete", dryRun = false) =>
    ({ type: "started", operation, dryRun }) as const;
  switch (event.type) {
    case "notice": {
      const { type, level, message, at, fix } = event;
      return { type, level, message, at, fix };
    }
    case "lock-waiting":
      return { type: "blocked", reason: `the lock is held by ${event.holder}` };
    case "run-started":
      return started(event.exists ? "upgrade" : "install", event.dryRun);
    case "rollback-started":
      return started("rollback", event.dryRun);
    case "undo-started":
      return started("rollback");
    case "delete-started":
      return { ...started("delete", event.dryRun), instance: event.instance.name };
    case "hook":
      return { type: "hook", hook: hookJson(event.hook) };
    case "set-started":
    case "set-ready":
      return { type: event.type, set: event.name };
    case "change":
      return { type: "change", object: changeJson(event.change), dryRun: Boolean(event.dryRun) };
    case "waiting": {
      const objects = event.pending.map(({ ref, status, message }) => ({
        ...refJson(ref),
        ...{ status, message },
      }));
      return objects.length > 0 ? { type: "waiting", until: event.until, objects } : null;
    }
    case "rendered":
    case "all-deleted":
      return null;
  }
}

export function bundleEventJson(event: BundleEvent | Notice): TimoniEvent | null {
  if (event.type === "notice") return instanceEventJson(event);
  const told = progressJson(event);
  const { bundle, cluster, instance = told?.instance } = event;
  return told && { ...told, bundle, cluster, instance };
}

function progressJson(event: BundleEvent): TimoniEvent | null {
  switch (event.type) {
    case "progress":
      return instanceEventJson(event.event);
    case "awaiting-outputs":
      return event.reasons.length > 0
        ? { type: "blocked", reason: event.reasons.join("; ") }
        : null;
    case "instance-failed":
      return { type: "failed", reason: event.message };
    case "instance-skipped":
      return { type: "skipped", reason: event.reason };
    case "instance-valid":
    case "bundle-valid":
    case "apply-started":
    case "instance-started":
    case "removal-started":
    case "apply-finished":
    case "rollback-started":
    case "rollback-finished":
    case "no-instances":
    case "instance-status":
    case "retained":
      return null;
  }
}
