import { formatRef } from "../../base/data/object.js";
import type { Change, HookRun } from "../../deploy/types.js";

/** One instance's part of a preview. */
export interface Previewed {
  /** The instance, and its cluster if a runtime names one. */
  label: string;
  changes: readonly Change[];
  hooks?: readonly HookRun[];
  /** Why nothing is known of it. */
  unseen?: string;
}

const verbs = {
  created: "to create",
  configured: "to change",
  recreated: "to recreate",
  deleted: "to delete",
  immutable: "immutable",
  refused: "refused",
  skipped: "skipped",
  unchanged: "unchanged",
} satisfies Record<Change["action"], string>;

/** False for an object that is unchanged, already gone, or skipped without a reason. */
export function isWorthListing({ action, absent, reason }: Change): boolean {
  return action !== "unchanged" && !absent && (action !== "skipped" || reason !== undefined);
}

/** Whether the change destroys an object, or fails the run. */
export function destroysOrFails({ action, absent }: Change): boolean {
  return !absent && ["deleted", "recreated", "immutable", "refused"].includes(action);
}

/** `1 to create, 2 to delete, 40 unchanged` */
export function countLine(previews: readonly Previewed[]): string {
  const changes = previews.flatMap(({ changes }) => changes).filter(({ absent }) => !absent);
  const counts: [number, string][] = [
    ...Object.entries(verbs).map(([action, verb]): [number, string] => [
      changes.filter((it) => it.action === action).length,
      verb,
    ]),
    [previews.flatMap(({ hooks = [] }) => hooks).length, "hook(s) to run"],
    [previews.filter(({ unseen }) => unseen).length, "instance(s) not previewed"],
  ];
  return (
    counts.flatMap(([count, verb]) => (count > 0 ? `${count} ${verb}` : [])).join(", ") ||
    "no objects"
  );
}

/** `web: Deployment/shop/web configured` */
export function describeChange(label: string, { ref, action, reason, takenFrom }: Change): string {
  const remarks = [reason, takenFrom && `taken over from ${takenFrom.join(", ")}`].filter(Boolean);
  return `${label}: ${formatRef(ref)} ${action}${remarks.length > 0 ? ` - ${remarks.join("; ")}` : ""}`;
}

/** A line for each hook, each instance that was not previewed, and each change that passes `test`. */
export function summaryLines(previews: readonly Previewed[], test = isWorthListing): string[] {
  return previews
    .flatMap(({ label, changes, hooks = [], unseen }) => [
      ...changes.filter(test).map((change) => describeChange(label, change)),
      ...hooks.map(({ event, ref }) => `${label}: ${formatRef(ref)} runs as a ${event} hook`),
      ...(unseen ? [`${label}: not previewed - ${unseen}`] : []),
    ])
    .map((line) => line.replace(/\s*\n\s*/g, " "));
}

export function dangerLines(previews: readonly Previewed[]): string[] {
  return summaryLines(
    previews.map(({ label, changes }) => ({ label, changes })),
    destroysOrFails,
  );
}
