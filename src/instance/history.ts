import { notFoundError } from "./errors.js";
import { summariseRecord } from "./list.js";
import { checkInstanceKey } from "./markers.js";
import { phase } from "./run-context.js";
import { currentRevision, readStored } from "./store/history.js";
import type { Revision } from "./store/revision.js";
import type { InstanceContext, InstanceKey } from "./types.js";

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
