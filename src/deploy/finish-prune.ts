import { UserError } from "../base/errors.js";
import { phase } from "../store/context.js";
import { readStored } from "../store/history.js";
import { unite, without } from "../store/inventory.js";
import { withPending } from "../store/record.js";
import { recordChangedError, writeRecord } from "../store/records.js";
import { withLock } from "./door.js";
import type { BundlePlan } from "./peers.js";
import { runPrune } from "./removal/prune.js";
import { type InstanceContext, RunError, type RunResult } from "./types.js";

/**
 * Prunes what an instance's run has left for the end of its bundle's run, and adds that to `result`.
 * Until then the record lists those objects as pending, so a run that fails loses track of none.
 */
export async function finishPrune(
  result: RunResult,
  { plan, wait = true }: { plan: BundlePlan; wait?: boolean },
  context: InstanceContext,
): Promise<void> {
  const { name, namespace, deferred } = result;
  if (!deferred) return;
  try {
    await withLock({ name, namespace, operation: "apply" }, context, async (run) => {
      const stored = await phase(run, "reading the record", (run) => readStored(run.instance, run));
      const { record } = stored;
      if (!record || record.run || record.revision !== result.revision) {
        throw recordChangedError(run.instance);
      }
      const stale = without(deferred.stale, record.inventory);
      const leftovers = without(record.pending ?? [], stale);
      const staying = [...record.inventory, ...leftovers];
      const prune = { ...deferred, stale, leftovers, staying, stored, plan };
      const later = await runPrune(prune, { moment: "last", wait, result }, run);
      const pending = unite(leftovers, later);
      const { instance } = record.data;
      const data =
        pending.length > 0
          ? withPending(record, instance, { ...record, inventory: pending })
          : { instance };
      await phase(run, "writing the record", (run) =>
        writeRecord({ ...record, data }, record, run),
      );
    });
  } catch (error) {
    result.outcome = context.signal.aborted ? "interrupted" : "failed";
    throw error instanceof UserError ? new RunError(error, result) : error;
  }
}
