import type { ObjectRef } from "../../base/data/object.js";
import type { TakenOver } from "../types.js";
import type { PlannedInstance } from "./bundle-plan.js";
import type { DeletedTogether } from "./neighbours.js";

/** What the command that asks for a removal knows. */
export interface RemovalRules extends DeletedTogether {
  /** The objects of the Helm release of the instance's name count as the instance's. */
  fromHelm?: boolean;
  /**
   * `delete` takes with a Namespace or CRD whatever is in it and not protected. The others spare it
   * while anything of others is in it.
   */
  cause: "delete" | "prune" | "rollback";
  /** What stays on the cluster. Nothing that holds one of these is deleted. */
  staying: readonly ObjectRef[];
  /** One object can be served under two groups, and so have two ids. */
  stayingUids?: ReadonlySet<string | undefined>;
  /** Objects to give back rather than delete, by id. */
  borrowed?: ReadonlyMap<string, TakenOver>;
  /** The other instances of the bundle's run. */
  planned?: readonly PlannedInstance[];
  /** When the instance was first installed. */
  createdAt?: string;
}
