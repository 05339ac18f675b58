import { type ObjectRef, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { BundlePlan } from "../../deploy/peers.js";
import type { Render } from "../../render/types.js";
import { type InstanceRecord, listedObjects } from "../../store/record.js";
import { peekOutputs } from "../build/await-outputs.js";
import {
  buildInstance,
  type BuildSetup,
  canBuild,
  type RenderedInstance,
} from "../build/render.js";
import type { BundleInstance } from "../types.js";

/** The objects that an instance with this render lists. */
export function inventoryOf({ sets }: Render): ObjectRef[] {
  return sets.flatMap(({ objects }) => objects.map(refOf));
}

/** What each instance will have after the run, as far as is known before its first write. */
export function planBundle(
  setup: BuildSetup,
  known: { built: readonly RenderedInstance[]; departed: readonly InstanceRecord[] },
  { pruneInstances }: { pruneInstances?: boolean },
): BundlePlan {
  const { bundle, selected } = setup.session;
  const plan = new BundlePlan();
  const inRun = new Set(selected);
  for (const instance of bundle.instances) {
    const fate = inRun.has(instance) ? "applied" : "untouched";
    plan.set(instance, fate, () => foresee(instance, setup));
  }
  for (const { instance, render } of known.built) {
    plan.set(instance, "applied", inventoryOf(render));
  }
  for (const member of known.departed) {
    if (pruneInstances) plan.delete(member, listedObjects(member));
    else plan.set(member, "untouched", []);
  }
  return plan;
}

/** Renders an instance ahead of its turn, with the outputs that the cluster has now, as a preview does. */
async function foresee(instance: BundleInstance, setup: BuildSetup) {
  const { fleet, outputs } = setup.session;
  // Neither these outputs nor this render's notices may reach the run itself.
  const quiet = { ...fleet, context: { ...fleet.context, emit: () => undefined } };
  const session = { ...setup.session, fleet: quiet, outputs: new Map(outputs) };
  try {
    await peekOutputs(session, instance.reads);
    if (!canBuild(session, instance)) return undefined;
    const { render } = await buildInstance(instance, { ...setup, session, traceSecrets: false });
    return inventoryOf(render);
  } catch (error) {
    if (fleet.context.signal.aborted || !(error instanceof UserError)) throw error;
    return undefined;
  }
}
