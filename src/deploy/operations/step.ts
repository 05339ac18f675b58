import { warning } from "../../base/context.js";
import { dig, isObject } from "../../base/data/json.js";
import {
  formatRef,
  isCrd,
  isSecret,
  type KubeObject,
  type ObjectRef,
  refOf,
} from "../../base/data/object.js";
import { ifUserError, UserError } from "../../base/errors.js";
import { mask, Secrets } from "../../base/secrets.js";
import { ApiError, failedWebhook } from "../../kube/api/errors.js";
import { findCondition } from "../../kube/api/fields.js";
import { appliedForm } from "../../kube/fields/managed.js";
import { judgeMissing } from "../../kube/readiness/judge.js";
import { secretPayload } from "../../render/mask.js";
import {
  formatInstance,
  isMarked,
  ownerOf,
  sameInstance,
  withOwner,
} from "../../store/instance.js";
import { among, refsOf } from "../../store/inventory.js";
import { isNamespaced } from "../../store/live.js";
import { expiringJobDigest, type Installed, type State } from "../../store/state.js";
import { declaredPart, differs, diffOf, isContained } from "../fields/compare.js";
import { patchAgainst, withoutCarried, withoutNulls } from "../fields/mend.js";
import type { DryRunAnswer } from "../fields/stale.js";
import type { TakeOver } from "../fields/take-over.js";
import { Autoscalers, planUpdate } from "../fields/update.js";
import type { Target } from "../goal.js";
import { judgeRecreation } from "../removal/contents.js";
import { droppedBy, findLosses, findSharer } from "../removal/crd-change.js";
import { dataToPrune } from "../removal/leftovers.js";
import type { Action, Change, InstanceRun } from "../types.js";
import type { Session, Work } from "../work.js";
import { inScope } from "./objects.js";
import { type CurrentState, objectsOwnedError } from "./ownership.js";
import type { PlannedObjects } from "./planned-objects.js";
import { checkReplacement, refusesChange } from "./replacement.js";
import type { SecretQuota } from "./secret-quota.js";

/** What is to be done about one object. A preview shows it; a real run carries it out. */
export interface Step extends Pick<Change, "reason" | "takenFrom" | "unchecked" | "losesData"> {
  ref: ObjectRef;
  action: Exclude<Action, "deleted">;
  desired: KubeObject;
  /** What a change in place applies: `desired`, with some fields left to their other managers. */
  sent?: KubeObject;
  live?: KubeObject;
  /** A Job that has done its work and has been removed. There is nothing to wait for. */
  finished?: true;
  /** The object as the server would store it, where the server could say. */
  result?: KubeObject;
  takeOver?: TakeOver;
  /** The refusal of a webhook that the run may yet repair. The object is written after the rest. */
  blocked?: UserError;
  /** It is refused for an unknown field or a duplicate. */
  flawed?: boolean;
  /** What a real run fails with. */
  error?: UserError;
}

type StepInput = Pick<Step, "ref" | "desired" | "sent" | "live" | "takenFrom" | "takeOver">;

/** Asks the server what an apply would do, and writes nothing. */
export function planStep(desired: KubeObject, planner: Planner, run: InstanceRun): Promise<Step> {
  const ref = refOf(desired);
  return askAbout(desired, planner, run).catch(
    ifUserError((blocked) => {
      // While a conversion webhook is down, the object cannot even be read.
      const unchecked =
        failedWebhook(blocked) && planner.plannedObjects.whyRefusalIsEarly(ref, blocked);
      if (!unchecked) throw blocked;
      return { ref, desired, action: "configured", unchecked, blocked };
    }),
  );
}

async function askAbout(rendered: KubeObject, planner: Planner, run: InstanceRun): Promise<Step> {
  const { objects, ownership, plannedObjects } = planner;
  const hidden = plannedObjects.whyUncheckable(refOf(rendered));
  let desired = hidden ? rendered : inScope(rendered, await isNamespaced(refOf(rendered), run));
  const ref = refOf(desired);
  if (hidden) return { ref, desired, action: "created", unchecked: hidden };

  const oneOff = isMarked(desired, "one-off");
  const seen = await (oneOff ? objects.refresh(ref, run) : objects.get(ref, run));
  if (await hasExpired(desired, seen, planner.state, run)) {
    const reason = "it has finished, and its TTL has removed it";
    return { ref, desired, action: "unchanged", reason, finished: true };
  }
  const retried = hasFailed(seen) && isMarked(desired, "force");
  if (oneOff && seen && !seen.metadata.deletionTimestamp && !retried) {
    return { ref, desired, live: seen, action: "skipped" };
  }
  const claim = await ownership.claim(ref, seen, run);
  if (claim.kind === "refused") throw objectsOwnedError([{ ref, holder: claim.holder }]);
  if (claim.kind === "shared") desired = withOwner(desired, claim.owner);

  const sparing = seen && planner.restoring ? sparingClaims(desired, seen) : undefined;
  desired = sparing?.desired ?? desired;
  const narrowed = seen && isCrd(ref) ? await judgeCrd(desired, seen, planner, run) : undefined;
  if (narrowed?.action) return { ...narrowed, action: narrowed.action, ref, desired, live: seen };

  const { live, sent, takeOver, answer } = await planUpdate(desired, seen, planner, run);
  if (!sameInstance(ownerOf(live), ownerOf(seen))) return planStep(rendered, planner, run);
  const mended = answer.refusal && mend(rendered, { live, refusal: answer.refusal }, planner, run);
  if (mended) return planStep(mended, planner, run);

  const from = [...(claim.kind === "taken" ? [formatInstance(claim.owner)] : [])];
  from.push(...(takeOver?.from ?? []));
  const takenFrom = from.length > 0 ? from : undefined;
  const subject = { ...sparing, ...narrowed, ref, desired, sent, live, takeOver, takenFrom };
  return decide(subject, answer, planner, run);
}

/** The object without what only server-side apply refuses, if that can be left out. */
function mend(
  rendered: KubeObject,
  { live, refusal }: { live?: KubeObject; refusal: UserError },
  { plannedObjects, replaces, restoring, warned }: Planner,
  run: InstanceRun,
): KubeObject | undefined {
  if (plannedObjects.whyRefusalIsEarly(refOf(rendered), refusal)) return undefined;
  const carried =
    live &&
    withoutCarried(rendered, { live, released: replaces?.objects ?? [], restoring }, refusal);
  for (const text of carried?.warnings.filter((it) => !warned.has(it)) ?? []) {
    warned.add(text);
    run.emit(warning(text));
  }
  return carried?.object ?? withoutNulls(rendered, refusal);
}

/** A change that takes fields or versions from a CRD. With an `action`, it is not made. */
async function judgeCrd(
  desired: KubeObject,
  live: KubeObject,
  { session, sets, restoring }: Planner,
  run: InstanceRun,
): Promise<Partial<Step> | undefined> {
  const dropped = live.metadata.deletionTimestamp ? undefined : droppedBy(desired, live);
  if (!dropped) return undefined;
  const ref = refOf(desired);
  const isShared = among([ref], refsOf(sets.filter(({ shared }) => shared))).length > 0;
  const sharer = isShared && (await findSharer(desired, live, session, run));
  if (sharer) {
    return {
      action: "skipped",
      reason: `it would lose fields or versions, and ${sharer} shares it`,
    };
  }
  // The server refuses to drop a stored version, so that takes a recreation.
  if (dropped.stored.length > 0) return undefined;
  const { losses, guarded } = await findLosses(desired, live, session, run);
  if (losses.length === 0) return undefined;
  const drops = `drops ${losses.join(", and ")}`;
  if (restoring)
    return { action: "skipped", reason: `it is left as it is, since going back ${drops}` };
  if (run.policy.deleteData && !guarded) return { losesData: true, reason: `it ${drops}` };
  const message = `${formatRef(ref)} ${drops}`;
  const fix = guarded
    ? `change those resources first; no flag takes a field from ${guarded}`
    : `change those resources first, or pass --delete-data to lose that${await dataToPrune(session, run)}`;
  const error = new UserError({ code: "CRD_CHANGE", message, fix });
  return { action: "refused", error, reason: `${message}; ${fix}` };
}

/** Going back to fewer replicas must not delete the claims of the others. */
function sparingClaims(desired: KubeObject, live: KubeObject) {
  const policy = dig(desired, "spec", "persistentVolumeClaimRetentionPolicy");
  const isFewer =
    Number(dig(desired, "spec", "replicas") ?? 1) < Number(dig(live, "spec", "replicas"));
  if (!isFewer || !isObject(desired.spec) || !isObject(policy) || policy.whenScaled !== "Delete")
    return undefined;
  const spec = {
    ...desired.spec,
    persistentVolumeClaimRetentionPolicy: { ...policy, whenScaled: "Retain" },
  };
  return {
    desired: { ...desired, spec },
    reason: "with whenScaled: Retain, so that the claims of the replicas that go stay",
  };
}

async function decide(
  subject: StepInput,
  answer: DryRunAnswer,
  planner: Planner,
  run: InstanceRun,
) {
  const { ref, desired, sent = desired, live, takeOver } = subject;
  const { result, refusal } = answer;
  const step = (action: Step["action"], more?: Partial<Step>): Step => {
    return { ...subject, action, result, ...more };
  };
  const refuse = (cause: UserError, given?: string) => {
    const patch = patchAgainst(desired, cause);
    const fix = given ?? patch ?? cause.fix;
    const error = requestError(desired, { request: "dry-run", cause, fix });
    const reason = fix ? `${error.message}; ${fix}` : error.message;
    // No take-over cures these, and it would make the duplicates ours to remove.
    const flawed = patch !== undefined;
    return step("refused", { error, reason, flawed, takeOver: flawed ? undefined : takeOver });
  };
  const anew = (reason: string) =>
    step("recreated", { reason, takeOver: undefined, result: undefined });
  const forced = run.policy.force || isMarked(desired, "force") || isMarked(live, "force");
  if (result) {
    if (!live) return step("created");
    if (live.metadata.deletionTimestamp) return anew("it was being deleted");
    if (forced && hasFailed(live)) {
      const obstacle = await checkReplacement(desired, live, run);
      return obstacle ? refuse(obstacle) : anew("its last attempt failed");
    }
    return step(takeOver || differs(live, result) ? "configured" : "unchanged");
  }
  const unchecked = planner.plannedObjects.whyRefusalIsEarly(ref, refusal);
  if (unchecked) {
    const [wanted, applied] = [declaredPart(sent), live && appliedForm(live, { keys: false })];
    const same =
      live &&
      applied &&
      !takeOver &&
      isContained(wanted, declaredPart(live)) &&
      isContained(declaredPart(applied), wanted);
    const blocked = failedWebhook(refusal) ? refusal : undefined;
    return step(!live ? "created" : same ? "unchanged" : "configured", { unchecked, blocked });
  }
  if (!live && (await planner.quota?.canMakeRoom(refusal))) {
    return step("created", { unchecked: "revisions must first make room in the quota of Secrets" });
  }
  if (!live || !refusesChange(refusal)) return refuse(refusal);
  const rule = live.metadata.deletionTimestamp
    ? undefined
    : await judgeRecreation(live, planner, run);
  if (rule?.verdict === "left") {
    return step("skipped", { reason: rule.reason, takeOver: undefined, takenFrom: undefined });
  }
  const obstacle = await checkReplacement(desired, live, run);
  if (obstacle) return refuse(obstacle);
  if (!rule) return anew("it was being deleted");
  if (rule.verdict === "refused") return refuse(refusal, rule.fix);
  const loss = rule.loses ? `; recreating it destroys ${rule.loses}` : "";
  if (forced && (!rule.loses || run.policy.deleteData)) {
    const losesData = rule.loses ? true : undefined;
    return step("recreated", { reason: `it cannot be changed in place${loss}`, losesData });
  }
  const reason = `${refusalText(desired, refusal)}${loss}`;
  if (!rule.loses) {
    const fix = "pass --force to delete it and create it anew, or leave that field as it was";
    const error = requestError(desired, { request: "dry-run", cause: refusal, fix });
    return step("immutable", { error, reason });
  }
  const more = await dataToPrune(planner.session, run);
  const retain = ref.kind === "StatefulSet" ? ", or first apply whenDeleted: Retain by itself" : "";
  const fix = `leave that field as it was${retain}; --force with --delete-data would delete it and create it anew, which destroys ${rule.loses}${more}`;
  const error = requestError(desired, { request: "dry-run", cause: refusal, fix });
  if (!forced)
    return step("immutable", { error, reason: `${reason} and takes --delete-data${more}` });
  const { message } = error;
  const lossError = new UserError({ code: "DATA_LOSS", message, fix });
  return step("refused", { error: lossError, reason: `${message}; ${fix}` });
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

/** What the planning of one turn's objects needs. */
export interface Planner extends CurrentState, Pick<Target, "replaces" | "restoring"> {
  session: Session;
  plannedObjects: PlannedObjects;
  autoscalers: Autoscalers;
  state: State;
  /** The warnings that have been given. */
  warned: Set<string>;
  /** In a preview, which only asks whether room could be made. */
  quota?: SecretQuota;
}

export function createPlanner(
  {
    found,
    stored,
    target,
    session,
  }: Pick<Work, "found" | "target" | "session"> & { stored: Installed },
  plannedObjects: PlannedObjects,
  quota?: SecretQuota,
): Planner {
  const autoscalers = new Autoscalers(found.sets, session.peers);
  return {
    ...found,
    session,
    plannedObjects,
    autoscalers,
    state: stored.state,
    restoring: target.restoring,
    replaces: target.replaces,
    warned: new Set(),
    quota,
  };
}

/** A Job that has failed never starts another Pod. */
function hasFailed(live: KubeObject | undefined): boolean {
  if (live?.apiVersion !== "batch/v1" || live.kind !== "Job") return false;
  return ["Failed", "FailureTarget"].some((type) => findCondition(live, type, "True"));
}

/** Whether a Job has done its work, and its TTL has removed it. */
async function hasExpired(
  desired: KubeObject,
  live: KubeObject | undefined,
  { expiringJobs }: State,
  run: InstanceRun,
) {
  if (
    !expiringJobs?.includes(expiringJobDigest(desired) ?? "") ||
    dig(desired, "spec", "suspend") === true
  )
    return false;
  if (live)
    return Boolean(live.metadata.deletionTimestamp && findCondition(live, "Complete", "True"));
  // A run that did not wait has succeeded even if the Job then failed.
  return (
    (await judgeMissing(run.cluster, { ref: refOf(desired), desired }, run.signal)).status ===
    "Current"
  );
}

export function isWrite({ action }: Step): boolean {
  return action !== "unchanged" && action !== "skipped";
}

/** A refusal of a pod template quotes the whole of it, with whatever its variables hold. */
const quotedObject = /(Invalid value): (?:[\w.]*\{.*\}|\[.*\])(?=: field is immutable)/gs;

/** What the server said of an object, fit to be shown and stored. */
function refusalText(object: KubeObject, cause: UserError): string {
  // The server prints a value of the wrong type in Go's syntax, whatever its length.
  const goValue = /&(value\.valueUnstructured)?\{.*\}/gs;
  const text = isSecret(object) ? cause.message.replace(goValue, mask) : cause.message;
  return new Secrets(secretPayload(object)).mask(text).replace(quotedObject, "$1");
}

export function requestError(
  object: KubeObject,
  { request, cause, fix }: { request: "dry-run" | "apply"; cause: UserError; fix?: string },
): UserError {
  const reason = cause instanceof ApiError && cause.reason ? ` (${cause.reason})` : "";
  // The cause is left out, since its text may quote a Secret.
  return new UserError({
    code: cause.code,
    message: `${formatRef(refOf(object))} ${request} failed${reason}: ${refusalText(object, cause)}`,
    fix:
      fix ??
      patchAgainst(object, cause) ??
      cause.fix ??
      "correct the object in its source or values, and run again",
  });
}
