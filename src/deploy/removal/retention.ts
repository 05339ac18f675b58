import { type KubeObject, type ObjectRef, isNamespace, refOf } from "../../base/data/object.js";
import { ownerOf } from "../../store/instance.js";
import { idsOf, inventoryId, looseIds } from "../../store/inventory.js";
import { outlivesInstance } from "../../store/retained.js";
import { removedBy } from "../plan.js";
import type { Session } from "../work.js";
import { nameObjects, ownerUids } from "./contents.js";
import { isContainer, isStorage } from "./protection.js";

/** Which data a run may delete. */
export interface Consent {
  deleteData: boolean;
  /** Whether the user has asked for this object of an instance to go, with its data. */
  covers(ref: ObjectRef): boolean;
  /** The ids of the objects that earlier runs have retained. */
  earlier: ReadonlySet<string>;
  /** The namespaces in which this run has put a list of retained objects, or would have. */
  listsIn: ReadonlySet<string>;
}

export const noConsent: Consent = {
  deleteData: false,
  covers: () => false,
  earlier: new Set(),
  listsIn: new Set(),
};

/** Whether the run deletes what earlier ones have retained. */
export function deletesRetained({ goal, neededDeleteData }: Session): boolean {
  return goal.policy.deleteData === true && !neededDeleteData && goal.operation !== "undo";
}

export function consentOf(session: Session, earlier: readonly ObjectRef[]): Consent {
  const { members, operation, policy } = session.goal;
  const { deleteData = false } = policy;
  const records = members.map(({ installed }) => installed.record);
  // What is only pending may have left the render already, so `delete` alone does not cover it.
  const rendered = operation === "delete" ? records.flatMap((it) => it?.inventory ?? []) : [];
  const covered = looseIds(deleteData ? session.turns.flatMap(removedBy) : rendered);
  const lists = [...session.progress.values()].filter(({ retained }) => retained?.length);
  return {
    deleteData,
    covers: (ref) => deletesRetained(session) || covered.has(inventoryId(ref)),
    earlier: idsOf(earlier),
    listsIn: new Set(lists.map(({ member }) => member.namespace)),
  };
}

interface Situation {
  consent: Consent;
  /** All that the cluster would delete with the object. */
  contents: readonly KubeObject[];
  /** Those of them that the run would not delete in their own right. */
  takes: readonly KubeObject[];
  /** The UIDs of the objects that this removal retains. */
  retained: ReadonlySet<string | undefined>;
  /** A `delete` takes with a Namespace whatever holds no data. */
  deleting: boolean;
  /** It is the namespace in which this removal lists what it retains. */
  holdsList: boolean;
}

/** Why an object that `--delete-data` would delete is retained. Undefined if it goes. */
export function whyRetained(live: KubeObject, situation: Situation): string | undefined {
  const { consent, contents, takes, retained, deleting, holdsList } = situation;
  const ref = refOf(live);
  if (isStorage(ref) && !consent.covers(ref)) return "it holds data";

  const byUid = new Map([live, ...contents].map((it) => [it.metadata.uid, it]));
  const isCovered = (object: KubeObject | undefined, depth = 0): boolean =>
    object !== undefined &&
    depth < 5 &&
    ((ownerOf(object) ? consent.covers(refOf(object)) : consent.deleteData) ||
      ownerUids(object).some((uid) => isCovered(byUid.get(uid), depth + 1)));
  const isData = (it: KubeObject) => isStorage(refOf(it)) || outlivesInstance(it);
  const staying = contents.filter(
    (it) => retained.has(it.metadata.uid) || (isData(it) && !isCovered(it)),
  );
  const sparesOthers = isContainer(ref) && !consent.deleteData && !(deleting && isNamespace(ref));
  if (staying.length > 0 || (sparesOthers && takes.some((it) => !isCovered(it)))) {
    return `${nameObjects([...new Set([...staying, ...takes])], Infinity)} would go with it`;
  }
  if (holdsList || (isNamespace(ref) && consent.listsIn.has(ref.name)))
    return "it holds a list of retained objects";
  if (consent.earlier.has(inventoryId(ref)) && !consent.covers(ref))
    return "an earlier run retained it";
  return undefined;
}
