import { dig, equalJson, isObject, type Json, type JsonObject, textOf } from "../base/data/json.js";
import { UserError } from "../base/errors.js";
import { formatInstance, instanceId } from "../store/instance.js";
import { digestOf } from "../store/secret.js";
import type { Target } from "./goal.js";
import type { Turn } from "./plan.js";
import type { Policy } from "./policy.js";
import type { Change } from "./types.js";

/** What a preview found for one turn, and what it saw. */
export interface ReviewedTurn {
  /** A hash of each change and hook, by the object's id or by the hook's event and id. */
  fingerprints: Map<string, string>;
  /** The ids of objects that the server could not check, so that a second look may differ. */
  unchecked: Set<string>;
  target: Target;
  /** `versionsOf` the record and the objects. */
  versions: string;
}

/** A preview of one cluster, by `turnId`. An instance that it could not preview has undefined. */
export type Review = Map<string, ReviewedTurn | undefined>;

/** By the cluster's name. */
type Reviews = ReadonlyMap<string, Review>;

export function turnId(turn: Turn): string {
  return `${instanceId(turn)} ${turn.part}`;
}

/**
 * Gives a preview its plan's ID. With `expectPlan`, a real run first previews the goals that it
 * has made, on all of its clusters. It is refused if the ID is another, and else keeps to `reviews`.
 */
export async function withPlanId<R extends { planId?: string }>(
  { expectPlan, dryRun, diff }: Policy,
  run: (options: {
    hold?: (emit: () => void) => void;
    reviews?: Reviews;
  }) => Promise<{ result: R; reviews: Reviews }>,
): Promise<R> {
  const preview = async (hold?: (emit: () => void) => void) => {
    const { result, reviews } = await run({ hold });
    result.planId = planIdOf(reviews);
    if (expectPlan === undefined || expectPlan === result.planId) return { result, reviews };
    const now = result.planId ? `is now ${result.planId}` : "cannot be known before an output is";
    throw planChangedError(
      `the expected plan is ${expectPlan}, but the plan ${now}; nothing was written`,
    );
  };
  if (dryRun || diff) return (await preview()).result;
  if (expectPlan === undefined) return (await run({})).result;
  // The preview's lines are of interest only if it finds something else.
  const held: (() => void)[] = [];
  const { reviews } = await preview((emit) => held.push(emit)).catch((error: unknown) => {
    for (const emit of held) emit();
    throw error;
  });
  return (await run({ reviews })).result;
}

function planIdOf(reviews: Reviews): string | undefined {
  const turns = [...reviews].flatMap(([cluster, review]) =>
    [...review].map(
      ([id, turn]) =>
        turn &&
        [...turn.fingerprints]
          .map((it) => `${cluster} ${id} ${it.join()}`)
          .concat(`${cluster} ${id}`),
    ),
  );
  return turns.includes(undefined)
    ? undefined
    : digestOf(turns.flatMap((it) => it ?? []).sort()).slice(0, 20);
}

/** Refuses a turn whose second preview, under the lock, is not the reviewed one. */
export function requireAsReviewed(turn: Turn, now: ReviewedTurn | undefined, review: Review): void {
  const reviewed = review.get(turnId(turn));
  const others = [...review].flatMap(([id, it]) => (id === turnId(turn) ? [] : (it ?? [])));
  // What an earlier turn of this run has written is no longer as the preview saw it.
  const isCertain = (id: string) =>
    !reviewed?.unchecked.has(id) && !others.some((it) => it.fingerprints.has(id));
  const ids = new Set([reviewed, now].flatMap((it) => [...(it?.fingerprints.keys() ?? [])]));
  if (
    [...ids].every(
      (id) => reviewed?.fingerprints.get(id) === now?.fingerprints.get(id) || !isCertain(id),
    )
  )
    return;
  throw planChangedError(
    `the plan for ${formatInstance(turn)} is no longer the expected one, so it was not changed`,
  );
}

function planChangedError(message: string): UserError {
  const fix =
    "the cluster, a source or a value has changed: preview again with --diff, and review that plan";
  return new UserError({ code: "PLAN_CHANGED", message, fix });
}

/**
 * What a plan's ID covers of one change. Both sides must be masked, so that the ID says nothing of
 * a secret. A field that does not change is left out, whoever else writes it. So are the new values,
 * since a dry run may invent some, such as a node port: `desired` stands for them.
 */
export function fingerprintOf(
  { action, diff, losesData, reason }: Change,
  desired?: JsonObject,
): string {
  const { before, after } = diff ?? {};
  const changed = before && after ? changedFields(before, after, []) : [];
  // The reason names the data that goes with the object.
  const lost = losesData && reason ? [reason] : [];
  return digestOf([action, changed, (after && desired) ?? null, ...lost]);
}

/** Each path that differs, with its old value. */
function changedFields(before: Json | undefined, after: Json | undefined, path: string[]): Json[] {
  if (equalJson(before, after)) return [];
  const [old, next] = [membersOf(before), membersOf(after)];
  if (!old || !next) return [[path, before ?? null]];
  const keys = [...new Set([...old.keys(), ...next.keys()])].sort();
  return keys.flatMap((key) => changedFields(old.get(key), next.get(key), [...path, key]));
}

/** A missing map counts as empty, so that another manager's first annotation changes nothing. */
function membersOf(value: Json | undefined): Map<string, Json | undefined> | undefined {
  if (value === undefined || isObject(value)) return new Map(Object.entries(value ?? {}));
  if (!Array.isArray(value)) return undefined;
  const named = new Map(value.map((item) => [textOf(dig(item, "name")), item]));
  return named.size === value.length && !named.has("")
    ? named
    : new Map(value.map((item, index) => [String(index), item]));
}
