import { isCrd, type KubeObject, refOf } from "../../base/data/object.js";
import { ownerOf, sameInstance } from "../markers.js";
import type { InstanceRun } from "../run-context.js";
import { ContentsReader, nameObjects } from "./contents.js";
import { isNamespace } from "./desired.js";
import { holdsData, isCustom, isStorage, protectionOf } from "./protection.js";

/** Whether an object that cannot be changed in place may be deleted and created anew. */
export type Recreation =
  /** With `--force` or the force marker. `loses` is the data that would go with it. */
  | { verdict: "allowed"; loses?: string }
  /** A rollback leaves it as it is, and goes on. */
  | { verdict: "left"; reason: string }
  | { verdict: "refused"; fix: string };

/** `restoring`: the run is a rollback or an undo. */
export async function judgeRecreation(
  live: KubeObject,
  { restoring }: { restoring?: boolean },
  run: InstanceRun,
): Promise<Recreation> {
  const ref = refOf(live);
  const contents = isNamespace(ref) ? { objects: [] } : await new ContentsReader(run).of(live);
  const { objects, unknown } = contents;
  const hasData = holdsData(ref) || objects.length > 0;
  // Any other built-in object is all in its manifest, so a new one is as good as the old.
  const protection = hasData || isCustom(ref) ? protectionOf(live) : undefined;
  if (restoring && (hasData || protection)) {
    const why = hasData ? "it holds data" : protection;
    return { verdict: "left", reason: `it cannot be changed back in place, and ${why}` };
  }

  const precious = objects.filter(
    (it) =>
      protectionOf(it) ||
      (isCrd(ref) && !isStorage(refOf(it)) && !sameInstance(ownerOf(it), run.instance)),
  );
  const obstacle =
    (isNamespace(ref) && "that would delete all that is in it") ||
    protection ||
    unknown ||
    (precious.length > 0 && `that would delete ${nameObjects(precious, 1)}`);
  if (obstacle) {
    const instead = "leave that field as it was, or delete it yourself";
    return {
      verdict: "refused",
      fix: `even --force does not recreate it, since ${obstacle}: ${instead}`,
    };
  }
  if (isStorage(ref)) return { verdict: "allowed", loses: "its data" };
  return { verdict: "allowed", loses: objects.length > 0 ? nameObjects(objects) : undefined };
}
