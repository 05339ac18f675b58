import { UserError } from "../../base/errors.js";
import type { Render } from "../../render/types.js";
import { phase } from "../../store/context.js";
import { currentRevision, readHistory } from "../../store/history.js";
import { checkInstanceKey, type InstanceKey, notFoundError } from "../../store/instance.js";
import { openRevision, type Revision } from "../../store/revision.js";
import type { InstanceContext } from "../types.js";
import { summariseRecord } from "./list.js";

export interface HistoryEntry extends Revision {
  /** Whether the record stands at this revision. */
  current: boolean;
}

/** Oldest first. Empty for an instance that only Go Timoni has applied. */
export function instanceHistory(
  key: InstanceKey,
  context: InstanceContext,
): Promise<HistoryEntry[]> {
  return phase(context, "reading the history", async (context) => {
    checkInstanceKey(key);
    const stored = await readHistory(key, context, { from: 1 });
    if (!stored.record) throw notFoundError(key);
    const { status, lastRun } = await summariseRecord(stored.record, context);
    const running = status === "running" ? lastRun?.revision : undefined;
    const current = currentRevision(stored);
    return stored.revisions.map((entry) => {
      // A run that was killed could not say so.
      const dead = entry.outcome === "running" && entry.revision !== running;
      const { secrets: _, ...head } = entry;
      return { ...head, outcome: dead ? "interrupted" : entry.outcome, current: entry === current };
    });
  });
}

/** The render that a revision stores; by default that of the revision which the record stands at. */
export function storedRender(
  { revision, ...key }: InstanceKey & { revision?: number },
  context: InstanceContext,
): Promise<Render> {
  return phase(context, "reading the history", async (context) => {
    const stored = await readHistory(key, context, { from: revision });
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
