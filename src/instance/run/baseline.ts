import type { Render } from "../../module/types.js";
import { inServedScope } from "../plan/desired.js";
import { appliedForm } from "../plan/field-set.js";
import { LiveObjects } from "../plan/live.js";
import { ownerOf } from "../markers.js";
import type { InstanceRecord } from "../store/record.js";
import { throwFailures } from "./remove.js";
import type { Run } from "./session.js";

/** The render that another tool must have applied, rebuilt from the live fields that `timoni` owns. */
export async function recoverRender(record: InstanceRecord, run: Run): Promise<Render> {
  const refs = await inServedScope(record.inventory, run);
  const live = new LiveObjects();
  // A revision with a gap would have its rollback prune the object.
  throwFailures([...(await live.load(refs, run)).values()]);
  const objects = refs.flatMap((ref) => {
    const object = live.peek(ref);
    if (!object) return [];
    const applied = ownerOf(object) && appliedForm(object);
    if (applied) return [applied];
    // It was never written, so it was a one-off that existed already.
    const { apiVersion, kind, metadata } = object;
    const annotations = { "action.timoni.sh/one-off": "enabled" };
    const { name, namespace } = metadata;
    return [{ apiVersion, kind, metadata: { name, namespace, annotations } }];
  });
  const { module, values, images } = record;
  return { module, values, images, sets: [{ name: "app", objects }], healthChecks: [] };
}
