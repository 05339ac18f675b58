import { mapConcurrently } from "../../base/concurrency.js";
import { type ObjectRef, refOf } from "../../base/data/object.js";
import { isRefusal } from "../../kube/api/errors.js";
import { ownerOf, ownerPatch, sameInstance } from "../markers.js";
import { managedFields, manager } from "../plan/field-set.js";
import { LiveObjects } from "../plan/live.js";
import { type InstanceRun, parallelRequests, write } from "../run-context.js";
import type { Change } from "../types.js";
import { throwFailures } from "./remove.js";

const mostAttempts = 5;

/**
 * Leaves objects to another tool. They lose the instance's labels and our entry in `managedFields`,
 * which would keep alive every field that the other tool later drops.
 */
export async function letGo(
  refs: readonly ObjectRef[],
  { dryRun, report }: { dryRun: boolean; report: (change: Change) => void },
  run: InstanceRun,
): Promise<void> {
  const objects = new LiveObjects();
  throwFailures([...(await objects.load(refs, run)).values()]);
  await mapConcurrently(dryRun ? [] : refs, parallelRequests, async (ref) => {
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
        const patch = { type: "merge", body: { metadata } } as const;
        return void (await write(run, (to) => run.cluster.patch(served, patch, to)));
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
