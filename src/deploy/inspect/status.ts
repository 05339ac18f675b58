import { notice } from "../../base/context.js";
import { refOf } from "../../base/data/object.js";
import { checkReady } from "../../kube/readiness/check.js";
import type { ObjectState } from "../../kube/readiness/pending.js";
import { healthChecker } from "../../module/health.js";
import { addSecretsOf, maskAllValues } from "../../render/mask.js";
import { objectsOf } from "../../render/types.js";
import { phase } from "../../store/context.js";
import { currentRevision, liveRenders, readHistory } from "../../store/history.js";
import {
  checkInstanceKey,
  type InstanceKey,
  isMarked,
  notFoundError,
} from "../../store/instance.js";
import { inventoryId } from "../../store/inventory.js";
import { inServedScope, loadListed } from "../../store/live.js";
import { type InstanceRecord, listedObjects } from "../../store/record.js";
import { requireRecord } from "../../store/records.js";
import { absentError, readRetained, type Retained } from "../../store/retained.js";
import { openRevision } from "../../store/revision.js";
import { readStored } from "../../store/state.js";
import type { InstanceContext } from "../types.js";
import { type Drift, findDrift } from "./drift.js";
import { type InstanceSummary, summariseRecord } from "./list.js";

export interface ObjectStatus extends ObjectState {
  /** False if the module leaves it out of the wait. It then does not count for `ready`. */
  awaited: boolean;
}

export interface InstanceStatus extends InstanceSummary {
  images: string[];
  objects: ObjectStatus[];
  /** What has left the instance, and stays because of its data. */
  retained: Retained[];
  /** Whether a wait would end at once. */
  ready: boolean;
  /** The objects that differ from the current revision, if that was asked for. */
  drift?: Drift[];
}

/** Judges the objects by the rules of the wait, with the health checks stored in the history. */
export function instanceStatus(
  { name, namespace, drift }: InstanceKey & { drift?: boolean },
  context: InstanceContext,
): Promise<InstanceStatus> {
  const instance = { name, namespace };
  return phase({ ...context, instance }, "reading the status", async (run) => {
    checkInstanceKey(instance);
    const stored = await readStored(instance, run);
    const { record } = stored;
    if (!record) throw await absentError(instance, run);
    const summary = await summariseRecord(record, run);
    const listed = summary.status === "deployed" ? record.inventory : listedObjects(record);

    const renders = liveRenders(stored);
    for (const render of renders) addSecretsOf(render, run.scope.secrets);
    const rendered = renders.flatMap(objectsOf);
    const desired = new Map(rendered.map((object) => [inventoryId(refOf(object)), object]));
    const {
      refs,
      failures,
      objects: live,
    } = await loadListed(await inServedScope(listed, run), run);
    // After an unfinished revision, a Job that is missing may have failed, or never have started.
    const proven =
      record.run?.operation !== "delete" && stored.revisions.at(-1)?.outcome === "succeeded";
    const targets = refs
      .filter((ref) => live.has(ref))
      .map((ref) => ({
        ref,
        object: live.peek(ref),
        desired: proven ? desired.get(inventoryId(ref)) : undefined,
      }));
    const custom = healthChecker(renders.at(-1)?.healthChecks ?? [], run);
    const checked = await checkReady(run.cluster, targets, { signal: run.signal, custom });
    const states = new Map(checked.map((state) => [inventoryId(state.ref), state]));

    const objects = refs.map((ref): ObjectStatus => {
      const id = inventoryId(ref);
      const unread = { status: "Unknown", message: failures.get(id)?.message ?? "" } as const;
      const { status, message } = states.get(id) ?? unread;
      return {
        ref,
        status,
        message,
        awaited: !isMarked(live.peek(ref) ?? desired.get(id), "wait"),
      };
    });
    const ready = objects.every(({ status, awaited }) => status === "Current" || !awaited);
    return {
      ...summary,
      images: record.images,
      objects,
      retained: (await readRetained(listedObjects(record), run)).retained,
      ready,
      drift: drift ? await findDrift(stored, run) : undefined,
    };
  });
}

/** The instance's record, which must exist. */
export function inspectInstance(
  key: InstanceKey,
  context: InstanceContext,
): Promise<InstanceRecord> {
  return phase(context, "reading the record", (context) => requireRecord(key, context));
}

/** The instance's values with its secrets masked; all of them, if it is not known which are secret. */
export function maskedValues(key: InstanceKey, context: InstanceContext): Promise<string> {
  return phase(context, "reading the history", async (context) => {
    const stored = await readHistory(key, context);
    if (!stored.record) throw notFoundError(key);
    const current = currentRevision(stored);
    const render = current && openRevision(current).render;
    if (render?.secretFields) return render.maskedValues ?? render.values;
    context.emit(
      notice("all values are masked, since its last apply did not record which are secret"),
    );
    return maskAllValues(stored.record.values);
  });
}
