import type { ReplacedRelease } from "../adopt/helm.js";
import { isCrd, type KubeObject, type ObjectRef, refOf } from "../base/data/object.js";
import type { Order } from "../base/graph.js";
import type { ApplySet, Hook, HookEvent } from "../render/types.js";
import { asOneOff, instanceId, type InstanceKey } from "../store/instance.js";
import { among, idsOf, inventoryId, refsOf, unite, without } from "../store/inventory.js";
import { listedObjects, neverInstalled } from "../store/record.js";
import { contentDigest, type Installed } from "../store/state.js";
import type { Goal, Member, Target } from "./goal.js";
import { type Stage, stagesOf } from "./operations/objects.js";
import type { Peers } from "./peers.js";

/**
 * `first` is ahead of the apply, for `--prune-first`, and `own` is after the wait, where a hook or
 * another instance may still fail. Both leave what holds data, and what another instance wants, for `last`.
 */
export type RemovalMoment = "first" | "own" | "last";

export type Operation =
  /** Brings its labels and annotations up to date. */
  | { type: "namespace" }
  /** Confirms that a Helm release is as it was read. `import` makes it the first revision. */
  | { type: "import" | "retire-release"; release: ReplacedRelease }
  /** Saves the state, and writes to the record what the turn may do. Both wait for its first write. */
  | { type: "begin" }
  | { type: "hooks"; event: HookEvent; hooks: Hook[] }
  /** One stage of a set. The server is asked about it when it is due. */
  | ({ type: "apply"; set: string; shared?: true } & Stage)
  /** Ends a set. Only with `ready` does it wait for the objects, and hold up the hooks that follow. */
  | { type: "wait"; set: string; ready: boolean; holdsUp?: HookEvent }
  /** Deletes, keeps or hands over each object, by the rules for removal. */
  | { type: "remove"; moment: RemovalMoment; refs: ObjectRef[] }
  /** Leaves the objects to another tool. */
  | { type: "release"; refs: ObjectRef[] }
  | { type: "commit" | "read-outputs" | "settle" }
  | { type: "restore-values" | "save-copy" | "remove-hook-jobs" | "forget" };

/** What is done to one instance under one hold of its lock. */
export interface Turn extends InstanceKey {
  /** A deletion under `--prune-first` has a `first` part and a `rest`. An apply has an `end`. */
  part: "main" | "first" | "rest" | "end";
  installed: Installed;
  /** Without one, the operations are planned when the instance has been rendered. */
  target?: Target;
  operations: Operation[];
}

/** Turns that run along a graph, once all the phases before them have succeeded. */
export interface Phase {
  order: Order;
  turns: Map<string, Turn>;
  /** After a failure in it, all that the run has done can still be undone. */
  undoable?: boolean;
}

export function appliedBy({ operations }: Pick<Turn, "operations">): KubeObject[] {
  return operations.flatMap((it) => (it.type === "apply" ? it.objects : []));
}

export function removedBy({ operations }: Turn): ObjectRef[] {
  return unite(operations.flatMap((it) => (it.type === "remove" ? it.refs : [])));
}

/** The order of a goal's work. It reads nothing, and is the same for a preview and a real run. */
export function planGoal(goal: Goal, peers: Peers): Phase[] {
  const { members, bundle, operation, policy } = goal;
  const alone = new Map(members.map((it) => [instanceId(it), []]));
  const { order = alone, removalOrder = alone } = bundle ?? {};
  const goesFirst = (it: Member) =>
    policy.pruneFirst === true || instanceId(it) === bundle?.blocker;
  const phase = (part: Turn["part"], order: Order, chosen: Member[], undoable?: boolean) => {
    const turns = chosen.map((it) =>
      planTurn({ ...it, part: part === "rest" && !goesFirst(it) ? "main" : part }, goal),
    );
    return { order, turns: new Map(turns.map((it) => [instanceId(it), it])), undoable };
  };
  const deleted = members.filter(({ target }) => target && !target.render);
  // An apply deletes only once all else has succeeded. Otherwise only a hand-over makes one wait.
  const late = deleted.filter((member) => {
    const heirs = peers.of(member).filter(({ fate }) => fate === "applied");
    const listed = listedObjects(member.installed.record);
    return operation === "apply" || heirs.some((it) => listed.some((ref) => it.wants(ref)));
  });
  const staying = new Set(members.filter((it) => !deleted.includes(it)).map(instanceId));
  const ids = [...order.keys()].filter((id) => staying.has(id));
  const ending = operation === "apply" ? ids.reverse() : ids;
  const inLine = new Map(
    ending.map((id, at) => [id, at > 0 ? [{ to: ending[at - 1] ?? "" }] : []]),
  );
  return [
    phase("first", removalOrder, late.filter(goesFirst), true),
    phase(
      "main",
      order,
      members.filter((it) => !late.includes(it)),
      true,
    ),
    phase("rest", removalOrder, late),
    phase(
      "end",
      inLine,
      members.filter((it) => staying.has(instanceId(it))),
    ),
  ].filter(({ turns }) => turns.size > 0);
}

/** Under the lock a turn is planned again, with `found`: its objects as the server will have them. */
export function planTurn(
  input: Omit<Turn, "operations"> & Pick<Member, "awaited">,
  goal: Goal,
  found?: { sets: readonly ApplySet[]; listed: ObjectRef[] },
): Turn {
  const { name, namespace, part, installed, target, awaited } = input;
  const turn = { name, namespace, part, installed, target };
  if (!target) return { ...turn, operations: [] };
  const { sets = setsOf(target), listed = listedObjects(installed.record) } = found ?? {};
  const subject = { ...turn, target, sets, refs: staleObjects(target, sets, listed), awaited };
  const plan = !target.render ? planDeletion : part === "end" ? planEnd : planApply;
  return { ...turn, operations: plan(subject, goal).filter((it) => it !== false) };
}

interface Subject extends Pick<Turn, "part" | "installed">, Pick<Member, "awaited"> {
  target: Target;
  sets: readonly ApplySet[];
  /** The objects that leave the instance. */
  refs: ObjectRef[];
}

/** The order of sets and hooks, which an export keeps too. Hooks may use the leading sets' CRDs. */
export function inOrder<T>(
  sets: readonly ApplySet[],
  ofSet: (set: ApplySet, leading: boolean) => T[],
  pre: T[],
  post: T[],
): T[] {
  const first = sets.findIndex(({ objects }) => !objects.every((object) => isCrd(refOf(object))));
  const leading = first < 0 ? sets.length : first;
  const part = (from: number, to?: number) =>
    sets.slice(from, to).flatMap((it) => ofSet(it, to !== undefined));
  return [...part(0, leading), ...pre, ...part(leading), ...post];
}

function planApply({ target, installed, sets, refs, awaited }: Subject, { policy, bundle }: Goal) {
  const { render, replaces, restored, restoring } = target;
  const { record, state } = installed;
  // To a chart, the take-over of its Helm release is an upgrade.
  const installs = neverInstalled(record) && !replaces?.render && !restored;
  const when = installs ? "install" : restoring ? "rollback" : "upgrade";
  // No hook is due if the last run succeeded, and had the same objects and hooks.
  const deployed = replaces?.status === "deployed" ? replaces.render : undefined;
  const last = record?.run
    ? undefined
    : (state.digest ?? (deployed && contentDigest(deployed, render?.madeOnce)));
  const runsHooks = render?.hooks && !policy.noHooks && !target.unchanged;
  const due = runsHooks && last !== contentDigest(render) ? render.hooks : [];
  const post = hooksFor(`post-${when}`, due);
  const ready = policy.wait !== false || awaited === true;
  const ofSet = ({ name: set, objects, shared }: ApplySet): Operation[] => [
    ...stagesOf(objects).map((stage) => ({ type: "apply", set, shared, ...stage }) as const),
    { type: "wait", set, ready, holdsUp: post ? post.event : undefined },
  ];
  const pruneFirst =
    policy.pruneFirst === true && ({ type: "remove", moment: "first", refs } as const);
  const prune = { type: "remove", moment: bundle || post ? "own" : "last", refs } as const;
  return [
    replaces !== undefined && { type: "import", release: replaces },
    { type: "begin" },
    { type: "namespace" },
    ...inOrder<Operation | false>(
      sets,
      ofSet,
      [hooksFor(`pre-${when}`, due), pruneFirst],
      [prune, post],
    ),
    { type: "commit" },
    ready && { type: "read-outputs" },
  ] satisfies Planned;
}

/** Objects that hold data, or move to another instance, wait until the whole goal has succeeded. */
function planEnd({ target, refs }: Subject): Planned {
  const { replaces: release } = target;
  const retire = release !== undefined && ({ type: "retire-release", release } as const);
  return [{ type: "remove", moment: "last", refs }, retire, { type: "settle" }];
}

function planDeletion({ part, target, installed, refs }: Subject, { policy }: Goal): Planned {
  const { record, state } = installed;
  const remove = { type: "remove", moment: part === "first" ? "first" : "last", refs } as const;
  if (policy.keepObjects) return [{ type: "begin" }, { type: "release", refs }, { type: "forget" }];
  const restore = target.replacedValues?.[0] !== undefined && ({ type: "restore-values" } as const);
  // The record stays if an earlier attempt at the install has left objects in it.
  if (target.undoes?.record) return [restore, remove];
  // After a take-over that has failed, the objects go back to Helm and keep running.
  const hooks =
    policy.noHooks || target.undoes || target.backToHelm || state.takingOver
      ? undefined
      : (state.hooks ?? []);
  const starts = part !== "rest";
  return [
    starts && target.keepCopy !== undefined && { type: "save-copy" },
    // A delete that is run again may already have removed what these hooks need.
    starts && record?.run?.operation !== "delete" && hooksFor("pre-delete", hooks),
    { type: "begin" },
    restore,
    remove,
    ...(part === "first"
      ? []
      : ([
          hooks !== undefined && { type: "remove-hook-jobs" },
          hooksFor("post-delete", hooks),
          { type: "forget" },
        ] satisfies Planned)),
  ];
}

/** False stands for an operation that is not needed. */
type Planned = (Operation | false)[];

export function hooksFor(event: HookEvent, all: readonly Hook[] = []) {
  const hooks = all.filter(({ events }) => events.includes(event));
  return hooks.length > 0 && ({ type: "hooks", event, hooks } as const);
}

/** A rollback leaves shared CRDs as they are, since stored resources may need the newer ones. */
export function setsOf({ render, restoring }: Target): ApplySet[] {
  return (render?.sets ?? []).map((set) =>
    restoring && set.shared ? { ...set, objects: set.objects.map(asOneOff) } : set,
  );
}

/** What the record or the Helm release lists and `sets` lack. An undo leaves what earlier runs made. */
export function staleObjects(
  { replaces, undoes }: Target,
  sets: readonly ApplySet[],
  listed: ObjectRef[],
) {
  const rendered = refsOf(sets);
  const ids = idsOf(rendered);
  // A manifest may give a namespace to a kind that has none.
  const dropped = (replaces?.objects ?? [])
    .map(refOf)
    .filter((ref) => !ids.has(inventoryId({ ...ref, namespace: "" })));
  const stale = without(unite(listed, dropped), rendered);
  if (!undoes) return stale;
  return among(stale, [...undoes.created, ...undoes.takenOver.map(({ ref }) => ref)]);
}
