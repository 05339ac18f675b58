import { type KubeObject, type ObjectRef, refOf } from "../../base/data/object.js";
import type { UserError } from "../../base/errors.js";
import { ApiError, isRefusal, UnknownKindError } from "../../kube/api/errors.js";
import { formatInstance, isMarked, ownerOf, sameInstance, withOwner } from "../markers.js";
import type { InstanceRun } from "../run-context.js";
import type { Action, Change } from "../types.js";
import { declaredPart, differs, diffOf, isContained } from "./compare.js";
import { inScope, isNamespaced } from "./desired.js";
import { appliedForm } from "./field-set.js";
import type { LiveObjects } from "./live.js";
import { objectsOwnedError, type Ownership } from "./ownership.js";
import { judgeRecreation } from "./recreation.js";
import { refusalText, requestError } from "./refusal.js";
import { checkReplacement, refusesChange } from "./replacement.js";
import { afterTakeOver, estimateTakeOver, planTakeOver, type TakeOver } from "./take-over.js";
import type { Upcoming } from "./upcoming.js";

/** What is to be done about one object. A preview shows it; a real run carries it out. */
export interface Step extends Pick<Change, "reason" | "takenFrom" | "unchecked"> {
  ref: ObjectRef;
  action: Exclude<Action, "deleted">;
  desired: KubeObject;
  live?: KubeObject;
  /** The object as the server would store it, where the server could say. */
  result?: KubeObject;
  takeOver?: TakeOver;
  /** What a real run fails with. */
  error?: UserError;
}

export interface Planner {
  objects: LiveObjects;
  ownership: Ownership;
  upcoming: Upcoming;
  force: boolean;
  /** The run is a rollback or an undo. */
  restoring?: boolean;
}

type DryRunAnswer =
  { result: KubeObject; refusal?: never } | { refusal: UserError; result?: never };
type StepInput = Pick<Step, "ref" | "desired" | "live" | "takenFrom" | "takeOver">;

/** Asks the server what an apply would do, and writes nothing. */
export async function planStep(
  rendered: KubeObject,
  planner: Planner,
  run: InstanceRun,
): Promise<Step> {
  const { objects, ownership, upcoming } = planner;
  const hidden = upcoming.whyUncheckable(refOf(rendered));
  let desired = hidden ? rendered : inScope(rendered, await isNamespaced(refOf(rendered), run));
  const ref = refOf(desired);
  if (hidden) return { ref, desired, action: "created", unchecked: hidden };

  const oneOff = isMarked(desired, "one-off");
  const seen = await (oneOff ? objects.refresh(ref, run) : objects.get(ref, run));
  if (oneOff && seen && !seen.metadata.deletionTimestamp) {
    return { ref, desired, live: seen, action: "skipped" };
  }
  const claim = await ownership.claim(ref, seen, run);
  if (claim.kind === "refused") throw objectsOwnedError([{ ref, owner: claim.owner }]);
  if (claim.kind === "shared") desired = withOwner(desired, claim.owner);

  const answer = await ask(run.cluster.apply(desired, { signal: run.signal, dryRun: true }));
  // A dry run keeps the stored resourceVersion, which tells whether what we saw is still so.
  const current = answer.result?.metadata.resourceVersion === seen?.metadata.resourceVersion;
  const live = answer.result && current ? seen : await objects.refresh(ref, run);
  if (!sameInstance(ownerOf(live), ownerOf(seen))) return planStep(rendered, planner, run);

  const takeOver = live && planTakeOver(live, desired);
  const from = [...(claim.kind === "taken" ? [formatInstance(claim.owner)] : [])];
  from.push(...(takeOver?.from ?? []));
  const subject = { ref, desired, live, takeOver, takenFrom: from.length > 0 ? from : undefined };
  return decide(subject, await withTakeOver(answer, subject, run), planner, run);
}

async function ask(request: Promise<{ object: KubeObject }>): Promise<DryRunAnswer> {
  try {
    return { result: (await request).object };
  } catch (error) {
    if (error instanceof UnknownKindError) return { refusal: error };
    if (error instanceof ApiError && error.status !== 401) return { refusal: error };
    throw error;
  }
}

/** A dry run cannot follow a take-over, so the object that both would give is put to the server. */
async function withTakeOver(
  answer: DryRunAnswer,
  subject: StepInput,
  run: InstanceRun,
): Promise<DryRunAnswer> {
  const { live, desired, takeOver } = subject;
  if (!live || !takeOver || (answer.refusal && !isRefusal(answer.refusal, 422))) return answer;
  const expected = answer.result
    ? afterTakeOver(answer.result, takeOver)
    : estimateTakeOver(live, desired, takeOver);
  if (answer.result && !differs(expected, answer.result)) return answer;
  const checked = await askUpdate(expected, live, run);
  if (checked.result) return checked;
  if (answer.refusal) return answer;
  return isRefusal(checked.refusal, 422) ? checked : { result: expected };
}

/** An update needs the present resourceVersion, which a controller's every status write moves on. */
async function askUpdate(expected: KubeObject, live: KubeObject, { cluster, signal }: InstanceRun) {
  const { managedFields: _, ...metadata } = expected.metadata;
  for (let stored: KubeObject | undefined = live, attempts = 8; ;) {
    const resourceVersion = stored?.metadata.resourceVersion;
    const update = { ...expected, metadata: { ...metadata, resourceVersion } };
    const request = cluster.replace(update, { signal, dryRun: true });
    const answer = await ask(request.then((object) => ({ object })));
    if (!isRefusal(answer.refusal, 409) || --attempts === 0) return answer;
    stored = await cluster.get(refOf(live), { signal });
  }
}

async function decide(
  subject: StepInput,
  answer: DryRunAnswer,
  planner: Planner,
  run: InstanceRun,
) {
  const { ref, desired, live, takeOver } = subject;
  const { result, refusal } = answer;
  const step = (action: Step["action"], more?: Partial<Step>): Step => {
    return { ...subject, action, result, ...more };
  };
  const leaving = { reason: "it was being deleted", takeOver: undefined, result: undefined };
  if (result) {
    if (!live) return step("created");
    if (live.metadata.deletionTimestamp) return step("recreated", leaving);
    return step(takeOver || differs(live, result) ? "configured" : "unchanged");
  }
  const unchecked = planner.upcoming.whyRefusalIsEarly(ref, refusal);
  if (unchecked) {
    const same = live && !takeOver && isContained(declaredPart(desired), declaredPart(live));
    return step(!live ? "created" : same ? "unchanged" : "configured", { unchecked });
  }
  const refuse = (cause: UserError, fix?: string) => {
    const error = requestError(desired, { request: "dry-run", cause, fix });
    return step("refused", { error, reason: fix ? `${error.message}; ${fix}` : error.message });
  };
  if (!live || !refusesChange(refusal)) return refuse(refusal);
  const rule = live.metadata.deletionTimestamp
    ? undefined
    : await judgeRecreation(live, planner, run);
  if (rule?.verdict === "left") {
    return step("skipped", { reason: rule.reason, takeOver: undefined, takenFrom: undefined });
  }
  const obstacle = await checkReplacement(desired, live, run);
  if (obstacle) return refuse(obstacle);
  if (!rule) return step("recreated", leaving);
  if (rule.verdict === "refused") return refuse(refusal, rule.fix);
  const loss = rule.loses ? `; recreating it destroys ${rule.loses}` : "";
  if (planner.force || isMarked(desired, "force") || isMarked(live, "force")) {
    return step("recreated", { reason: `it cannot be changed in place${loss}` });
  }
  const fix = rule.loses
    ? `leave that field as it was; --force would delete it and create it anew, which destroys ${rule.loses}`
    : "pass --force to delete it and create it anew, or leave that field as it was";
  const error = requestError(desired, { request: "dry-run", cause: refusal, fix });
  return step("immutable", { error, reason: `${refusalText(desired, refusal)}${loss}` });
}

export function changeOf(step: Step, diff = false): Change {
  const { ref, action, reason, takenFrom, unchecked, desired, live, result } = step;
  const change: Change = { ref, action, reason, takenFrom, unchecked };
  if (!diff || action === "unchanged" || action === "skipped" || action === "refused")
    return change;
  // Without the server's answer, like is compared with like: what was applied, and what will be.
  if (live && result) return { ...change, diff: diffOf(live, result) };
  return {
    ...change,
    diff: diffOf(live && (appliedForm(live, { keys: false }) ?? live), desired),
  };
}
