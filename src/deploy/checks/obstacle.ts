import type { KubeObject } from "../../base/data/object.js";
import { type Problem, UserError } from "../../base/errors.js";
import { objectsOf, type Render } from "../../render/types.js";
import type { InstanceRecord } from "../../store/record.js";
import type { InstanceKey, ReadContext } from "../types.js";

/** One instance of a run. They are listed in the order in which they are applied. */
export interface PlannedInstance extends InstanceKey {
  /** Absent for an instance that is rendered only at its turn, or that the run deletes. */
  render?: Render;
  record?: InstanceRecord;
  /** The run deletes it. */
  leaving?: boolean;
}

/** Something that stands in a run's way. */
export interface Obstacle extends Problem {
  /** The code of the error that the run would meet. */
  code: string;
  /** The run is sure to fail or to lose data. Otherwise it is a warning. */
  certain: boolean;
}

/** A check is an extra. What it cannot find out, the run itself will. */
export async function unlessItFails<T>(
  work: Promise<T>,
  { signal }: ReadContext,
): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (signal.aborted || !(error instanceof UserError)) throw error;
    return undefined;
  }
}

/** The objects that an instance applies, without its hooks. */
export function appliedBy({ render }: PlannedInstance): KubeObject[] {
  return render ? objectsOf({ sets: render.sets }) : [];
}
