import { recoverRender } from "../../adopt/go-timoni.js";
import { warning } from "../../base/context.js";
import { isSecret } from "../../base/data/object.js";
import { isRefusal } from "../../kube/api/errors.js";
import { objectsOf, type Render } from "../../render/types.js";
import type { Annotations } from "../../store/bundle-marks.js";
import { phase } from "../../store/context.js";
import { currentRevision, liveRenders } from "../../store/history.js";
import { savePrunedCopy } from "../../store/pruned.js";
import type { InstanceRun } from "../types.js";
import type { Work } from "../work.js";

/**
 * Saves what a rollback needs to bring the instance back. The copy stays in the instance's own
 * namespace if that does. Secrets are never copied to another, which other people may read.
 */
export function saveCopy(
  { stored, target }: Work,
  annotations: Annotations,
  run: InstanceRun,
): Promise<Render | undefined> {
  return phase(run, "saving a copy for a rollback", async (run) => {
    const { record } = stored;
    const request = target.keepCopy;
    if (!record || !request) return undefined;
    const known = currentRevision(stored) || record.run ? liveRenders(stored)[0] : undefined;
    // An earlier attempt has saved it, and has deleted too much to save it again.
    if (!known && record.run?.operation === "delete") return undefined;
    const render = known ?? (await recoverRender(record, stored.state, run));
    const namespaceGoes = request.deletedNamespaces.includes(record.namespace);
    const hasSecrets = render.secretFields?.length || objectsOf(render).some(isSecret);
    const namespace = !namespaceGoes
      ? record.namespace
      : hasSecrets
        ? undefined
        : request.otherNamespace;
    const giveUp = (why: string) => run.emit(warning(`a rollback cannot bring it back: ${why}`));
    if (!namespace) giveUp("its Secrets may not leave its namespace, which is deleted too");
    else {
      await savePrunedCopy(record, { annotations, render, namespace }, run).catch(
        (error: unknown) => {
          if (!isRefusal(error, 400, 403, 404, 413, 422)) throw error;
          giveUp(error.message);
        },
      );
    }
    return render;
  });
}
