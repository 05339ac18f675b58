import { mapConcurrently } from "../../base/concurrency.js";
import { warning } from "../../base/context.js";
import type { Json } from "../../base/data/json.js";
import { formatRef, type KubeObject, type ObjectRef, refOf } from "../../base/data/object.js";
import { throwFailures } from "../../base/errors.js";
import { isRefusal, tolerate } from "../../kube/api/errors.js";
import { appliedForm, managedFields, manager } from "../../kube/fields/managed.js";
import { parallelRequests } from "../../store/context.js";
import { type InstanceKey, ownerOf, ownerPatch, sameInstance } from "../../store/instance.js";
import { LiveObjects } from "../../store/live.js";
import type { Change, InstanceRun } from "../types.js";
import { isStorage } from "./protection.js";

/** Gives an object to `to`, or to nobody. With `former`, it is again what a take-over found. */
export async function giveBack(
  live: KubeObject,
  { to, former }: { to?: InstanceKey; former?: KubeObject },
  run: InstanceRun,
): Promise<void> {
  const ref = refOf(live);
  const patch = (body: Json) =>
    run.cluster.patch(ref, { type: "merge", body }, run).catch(tolerate(404));
  // A claim or volume may have been bound or resized since, so it keeps its spec.
  const whole = former && !isStorage(ref) && (await replace({ former, to, whole: true }, run));
  const restored = former && (whole || (await replace({ former, to, whole: false }, run)));
  if (former && !whole && !isStorage(ref)) {
    const message = `${formatRef(ref)} was released as it is now: the server refuses its former content`;
    run.emit(warning(message));
  }
  if (!restored) return void (await patch(ownerPatch(to)));
  // The update has made us the manager of each field that it changed. One empty entry clears all.
  await patch({ metadata: { managedFields: former.metadata.managedFields ?? [{}] } });
}

/** Resolves to false if the server refuses it. */
async function replace(
  { former, to, whole }: { former: KubeObject; to?: InstanceKey; whole: boolean },
  run: InstanceRun,
): Promise<boolean> {
  const { cluster, signal } = run;
  if (!(await cluster.resource(refOf(former), { signal }))) return false;
  for (let attempts = 8; ;) {
    const live = await cluster.get(refOf(former), { signal });
    if (!live) return true;
    const ours = appliedForm(live)?.metadata;
    // What others have added since the take-over stays, such as a protection.
    const merged = (map: "labels" | "annotations") => {
      const added = Object.entries(live.metadata[map] ?? {}).filter(
        ([key]) => ours?.[map]?.[key] === undefined,
      );
      return { ...former.metadata[map], ...Object.fromEntries(added) };
    };
    const owned = Object.entries({ ...merged("labels"), ...ownerPatch(to).metadata.labels });
    const labels = Object.fromEntries(owned.filter((it): it is [string, string] => it[1] !== null));
    const metadata = { ...live.metadata, labels, annotations: merged("annotations") };
    const object = { ...(whole ? former : live), status: live.status, metadata };
    try {
      await cluster.replace(object, { signal });
      return true;
    } catch (error) {
      if (isRefusal(error, 400, 403, 422)) return false;
      if (!isRefusal(error, 409) || --attempts === 0) throw error;
    }
  }
}

const mostAttempts = 5;

/**
 * Leaves objects to another tool. They lose the instance's labels and our entry in `managedFields`,
 * which would keep alive every field that the other tool later drops.
 */
export async function letGo(
  refs: readonly ObjectRef[],
  report: (change: Change) => void,
  run: InstanceRun,
): Promise<void> {
  const objects = new LiveObjects();
  throwFailures([...(await objects.load(refs, run)).values()]);
  await mapConcurrently(run.policy.dryRun ? [] : refs, parallelRequests, async (ref) => {
    let live = objects.peek(ref);
    for (let attempt = 1; live; attempt++) {
      const owner = ownerOf(live);
      if (owner && !sameInstance(owner, run.instance)) return;
      const others = managedFields(live).filter((entry) => entry.manager !== manager);
      const metadata = {
        ...ownerPatch(undefined).metadata,
        resourceVersion: live.metadata.resourceVersion,
        // The server ignores an empty list, and takes one empty entry as none.
        managedFields: others.length > 0 ? others : [{}],
      };
      const served = refOf(live);
      try {
        return void (await run.cluster.patch(served, { type: "merge", body: { metadata } }, run));
      } catch (error) {
        if (!isRefusal(error, 404, 409) || attempt === mostAttempts) throw error;
        live = await run.cluster.get(served, run);
      }
    }
  });
  for (const ref of refs.filter((it) => objects.peek(it))) {
    report({ ref, action: "skipped", reason: "it is kept" });
  }
}
