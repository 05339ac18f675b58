import type { Problem } from "../../base/errors.js";
import type { Turn } from "../plan.js";
import type { InstanceContext } from "../types.js";
import type { Session } from "../work.js";

/** Something that stands in a run's way. */
export interface Obstacle extends Problem {
  /** The code of the error that the run would meet. */
  code: string;
  /** The run is sure to fail or to lose data. Otherwise it is a warning. */
  certain: boolean;
}

/** Looks for obstacles to `turns`, which are some or all of those in `session`. It writes nothing. */
export type Check = (
  turns: readonly Turn[],
  session: Session,
  context: InstanceContext,
) => Promise<Obstacle[]>;
