import { dig, textOf } from "../../base/data/json.js";
import { formatRef, isCrd, type KubeObject, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { isMarked, ownerOf, sameInstance } from "../markers.js";
import type { InstanceRun } from "../run-context.js";
import { isNamespace } from "./desired.js";

/**
 * Deleting a Namespace or a CRD deletes all that is in it. Resolves to what a recreation would
 * destroy that is not the instance's to destroy, or to undefined if there is no such thing.
 */
export async function contentsAtRisk(
  live: KubeObject,
  run: InstanceRun,
): Promise<string | undefined> {
  const { cluster, signal, instance } = run;
  if (isNamespace(refOf(live))) return "all that is in it";
  if (!isCrd(refOf(live))) return undefined;
  const group = textOf(dig(live, "spec", "group"));
  const kind = textOf(dig(live, "spec", "names", "kind"));
  try {
    const served = await cluster.preferredResource({ group, kind }, { signal });
    if (!served) return "its resources, which are not served";
    const { items } = await cluster.list(served, { signal, metadataOnly: true });
    const [first, ...others] = items.filter(
      (item) => !sameInstance(ownerOf(item), instance) || isMarked(item, "prune"),
    );
    const more = others.length > 0 ? ` and ${others.length} more` : "";
    return first && `${formatRef({ ...refOf(first), kind })}${more}`;
  } catch (error) {
    if (signal.aborted || !(error instanceof UserError)) throw error;
    return "its resources, which cannot be listed";
  }
}
