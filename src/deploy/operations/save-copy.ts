import { recoverRender } from "../../adopt/go-timoni.js";
import { warning } from "../../base/context.js";
import { isSecret } from "../../base/data/object.js";
import { isRefusal } from "../../kube/api/errors.js";
import { objectsOf } from "../../render/types.js";
import { type InstanceRun, phase } from "../../store/context.js";
import { currentRevision, liveRenders, type Stored } from "../../store/history.js";
import { savePrunedCopy } from "../../store/pruned.js";

export interface CopyRequest {
  /** The mark of the run that deletes the instance. */
  annotations: Readonly<Record<string, string>>;
  /** The namespaces that the run may delete, and one that it does not. */
  doomedNamespaces: readonly string[];
  otherNamespace?: string;
}

/**
 * Saves what a rollback needs to bring the instance back. The copy stays in the instance's own
 * namespace if that does. Secrets are never copied to another, which other people may read.
 */
export function saveCopy(stored: Stored, request: CopyRequest, run: InstanceRun): Promise<void> {
  return phase(run, "saving a copy for a rollback", async (run) => {
    const { record } = stored;
    if (!record) return;
    const known = currentRevision(stored) || record.run ? liveRenders(stored)[0] : undefined;
    // An earlier attempt has saved it, and has deleted too much to save it again.
    if (!known && record.run?.operation === "delete") return;
    const render = known ?? (await recoverRender(record, run));
    const homeless = request.doomedNamespaces.includes(record.namespace);
    const hasSecrets = render.secretFields?.length || objectsOf(render).some(isSecret);
    const elsewhere = homeless && !hasSecrets ? request.otherNamespace : undefined;
    const giveUp = (why: string) => run.emit(warning(`a rollback cannot bring it back: ${why}`));
    if (homeless && !elsewhere) {
      return giveUp("its Secrets may not leave its namespace, which is deleted too");
    }
    const copy = { ...request, render, namespace: elsewhere ?? record.namespace };
    try {
      await savePrunedCopy(record, copy, run);
    } catch (error) {
      if (!isRefusal(error, 400, 403, 404, 413, 422)) throw error;
      giveUp(error.message);
    }
  });
}
