import { UserError } from "../../base/errors.js";
import type { Render } from "../../render/types.js";
import { phase } from "../../store/context.js";
import { currentRevision, readStored } from "../../store/history.js";
import { checkInstanceKey } from "../../store/instance.js";
import { openRevision, type Revision } from "../../store/revision.js";
import { type InstanceContext, type InstanceKey, notFoundError } from "../types.js";
import { summariseRecord } from "./list.js";

export interface HistoryEntry extends Revision {
  /** Whether the record stands at this revision. */
  current: boolean;
  /** Equal for revisions that applied the same render. */
  renderDigest: string;
}

/** Oldest first. Empty for an instance that only Go Timoni has applied. */
export function instanceHistory(
  key: InstanceKey,
  context: InstanceContext,
): Promise<HistoryEntry[]> {
  return phase(context, "reading the history", async (context) => {
    checkInstanceKey(key);
    const stored = await readStored(key, context, { from: 1 });
    if (!stored.record) throw notFoundError(key);
    const { status, lastRun } = await summariseRecord(stored.record, context);
    const running = status === "running" ? lastRun?.revision : undefined;
    const current = currentRevision(stored);
    return stored.revisions.map((entry) => {
      const { revision, time, operation, reason, module, previous, restored, annotations } = entry;
      // A run that was killed could not say so.
      const dead = entry.outcome === "running" && revision !== running;
      const outcome = dead ? "interrupted" : entry.outcome;
      const what = { revision, time, operation, outcome, reason, module };
      return {
        ...what,
        previous,
        restored,
        annotations,
        current: entry === current,
        renderDigest: entry.renderDigest,
      };
    });
  });
}

/** The render that a revision stores; by default that of the revision which the record stands at. */
export function storedRender(
  { revision, ...key }: InstanceKey & { revision?: number },
  context: InstanceContext,
): Promise<Render> {
  return phase(context, "reading the history", async (context) => {
    const stored = await readStored(key, context, { from: revision });
    if (!stored.record) throw notFoundError(key);
    const chosen = revision
      ? stored.revisions.find((it) => it.revision === revision)
      : currentRevision(stored);
    if (chosen) return openRevision(chosen).render;
    const numbers = [...stored.secrets.keys()].sort((a, b) => a - b).join(", ");
    throw new UserError({
      code: "NO_REVISION",
      message: revision
        ? `"${key.name}" has no revision ${revision}`
        : `"${key.name}" has no current revision: its install has not finished, or another tool applied it last`,
      fix: numbers
        ? `give --revision one of those that are kept: ${numbers}`
        : "its history begins when this tool first applies it",
    });
  });
}

/** The values in an instance's record, and what its revision knows of them. Undefined if there is none. */
export function recordedValues(key: InstanceKey, context: InstanceContext) {
  return phase(context, "reading the record", async (context) => {
    const stored = await readStored(key, context);
    const current = currentRevision(stored) ?? stored.revisions.at(-1);
    const render = current && openRevision(current).render;
    return stored.record && { values: stored.record.values, render };
  });
}
