import { warning } from "../base/context.js";
import { apiVersionOf, formatRef, type KubeObject, type ObjectRef } from "../base/data/object.js";
import { appliedForm } from "../kube/fields/managed.js";
import type { Render } from "../render/types.js";
import type { StoreContext } from "../store/context.js";
import { readRandomValues } from "../store/generated.js";
import { asOneOff } from "../store/instance.js";
import { inventoryId } from "../store/inventory.js";
import { inServedScope, LiveObjects } from "../store/live.js";
import type { InstanceRecord } from "../store/record.js";
import type { State } from "../store/state.js";

/**
 * The render that Go Timoni has applied, or whose revision is lost. It is rebuilt from the live
 * fields that `timoni` owns, and from the state.
 */
export async function recoverRender(
  record: InstanceRecord,
  state: State,
  run: StoreContext,
): Promise<Render> {
  const refs = await inServedScope(record.inventory, run);
  const live = new LiveObjects();
  await live.load(refs, run);
  const failures = await live.load(
    refs.filter((ref) => !live.has(ref)),
    run,
  );
  const objects = refs.flatMap((ref) => {
    const failure = failures.get(inventoryId(ref));
    // Only a warning: this run may be the one that makes the object readable again.
    if (failure)
      run.emit(warning(`a rollback will not restore ${formatRef(ref)}: ${failure.message}`));
    const object = live.peek(ref);
    if (!object && !failure) return [];
    return [(object && appliedForm(object)) ?? placeholder(ref)];
  });
  const { module, values, images } = record;
  // After Go Timoni, the state that the revisions give is out of date.
  const { source, hooks, secretFields, maskedValues, hasRandomValues } =
    record.data.state === undefined ? {} : state;
  const randomValues =
    hasRandomValues && (source?.randomValues ?? (await readRandomValues(record, run)).randomValues);
  return {
    module,
    values,
    images,
    sets: [{ name: "app", objects }],
    healthChecks: [],
    hooks,
    secretFields,
    maskedValues,
    state: source && { ...source, randomValues },
  };
}

/** Keeps an object whose fields are unknown in the inventory, and keeps a rollback from changing it. */
function placeholder(ref: ObjectRef): KubeObject {
  const metadata = { name: ref.name, namespace: ref.namespace || undefined };
  return asOneOff({ apiVersion: apiVersionOf(ref), kind: ref.kind, metadata });
}
