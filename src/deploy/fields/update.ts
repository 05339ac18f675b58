import { warning } from "../../base/context.js";
import { dig, equalJson, textOf } from "../../base/data/json.js";
import { formatRef, type KubeObject, refOf } from "../../base/data/object.js";
import type { UserError } from "../../base/errors.js";
import { isRefusal, tolerate } from "../../kube/api/errors.js";
import { fieldsOf, managedFields } from "../../kube/fields/managed.js";
import { valueAt } from "../../kube/fields/path.js";
import type { ApplySet } from "../../render/types.js";
import { ownerOf, sameInstance } from "../../store/instance.js";
import type { LiveObjects } from "../../store/live.js";
import type { Target } from "../goal.js";
import type { Peers } from "../peers.js";
import type { InstanceRun } from "../types.js";
import { differs } from "./compare.js";
import {
  ignoreMarker,
  ignoresReplicas,
  leaveAlone,
  type LeftAlone,
  withoutIgnoredChanges,
} from "./left-alone.js";
import { refusedNulls } from "./mend.js";
import {
  askApply,
  checkWithoutStale,
  type DryRunAnswer,
  mayBeStale,
  staleCopies,
} from "./stale.js";
import { afterTakeOver, estimateTakeOver, planTakeOver, type TakeOver } from "./take-over.js";

export interface Update {
  live?: KubeObject;
  /** The object to apply in place. */
  sent: KubeObject;
  takeOver?: TakeOver;
  /** What the server says to the take-over and the apply together. */
  answer: DryRunAnswer;
}

/**
 * The one place that decides who manages each field of an object: what is left to others
 * (`left-alone.ts`), what is taken from them (`take-over.ts`), and what is stale
 * (`stale.ts`). `seen` is the object as last read. It writes nothing.
 */
export async function planUpdate(
  desired: KubeObject,
  seen: KubeObject | undefined,
  {
    objects,
    autoscalers,
    replaces,
  }: { objects: LiveObjects; autoscalers: Autoscalers } & Pick<Target, "replaces">,
  run: InstanceRun,
): Promise<Update> {
  const prepare = async (found: KubeObject | undefined) => {
    const live = found && (await withManagers(found, run));
    const autoscaled = await autoscalers.keepsReplicas(desired, live, run);
    const subject = live && {
      live,
      left: leaveAlone(desired, live, { autoscaled, helmManagers: replaces?.managers }),
    };
    return { subject, sent: subject?.left.sent ?? desired };
  };
  const first = await prepare(seen);
  let answer = await askApply(first.sent, run);
  // A dry run keeps the stored resourceVersion, which tells whether what we saw is still so.
  const current = answer.result?.metadata.resourceVersion === seen?.metadata.resourceVersion;
  const live = answer.result && current ? seen : await objects.refresh(refOf(desired), run);
  const { subject, sent } = live === seen ? first : await prepare(live);
  if (!equalJson(sent, first.sent)) answer = await askApply(sent, run);
  if (!subject) return { sent, answer };

  const planned = await withTakeOver(answer, subject, run);
  const { result } = planned.answer;
  const compared = result && { result: withoutIgnoredChanges(result, subject.live, subject.left) };
  return { live, sent, takeOver: planned.takeOver, answer: compared ?? planned.answer };
}

/** An object may have no record of its managers. A dry run shows the one that an apply will start. */
async function withManagers(live: KubeObject, run: InstanceRun): Promise<KubeObject> {
  if (managedFields(live).length > 0) return live;
  const { apiVersion, kind, metadata } = live;
  const { name, namespace } = metadata;
  const { result } = await askApply({ apiVersion, kind, metadata: { name, namespace } }, run);
  return { ...live, metadata: { ...metadata, managedFields: managedFields(result) } };
}

/** A dry run cannot follow a take-over, so the object that both would give is put to the server. */
async function withTakeOver(
  answer: DryRunAnswer,
  subject: { live: KubeObject; left: LeftAlone },
  run: InstanceRun,
): Promise<Pick<Update, "answer" | "takeOver">> {
  const { live, left } = subject;
  const { result, refusal } = answer;
  const migrate = failsOnOldVersion(refusal, live);
  const copies = staleCopies(live, left);
  const emptied = refusedNulls(left.sent, {}, refusal).filter((path) => valueAt(live, path));
  const takeOver = planTakeOver(live, left, { migrate, emptied, stale: copies });
  const worthChecking = takeOver
    ? result || migrate || isRefusal(refusal, 422)
    : mayBeStale(refusal);
  if (!worthChecking) return { answer, takeOver };

  const expected =
    result && takeOver
      ? afterTakeOver(result, takeOver)
      : estimateTakeOver(live, left.sent, takeOver);
  if (result && !differs(expected, result)) return { answer, takeOver };
  const { answer: checked, stale } = await checkWithoutStale(expected, subject, run);
  if (stale.length > 0) {
    return {
      answer: checked,
      takeOver: planTakeOver(live, left, { migrate, emptied, stale: [...copies, ...stale] }),
    };
  }
  if (!takeOver) return { answer };
  const invalid = isRefusal(checked.refusal, 422);
  if (checked.result || (invalid && !isRefusal(refusal, 422))) return { answer: checked, takeOver };
  return { answer: refusal ? answer : { result: expected }, takeOver };
}

/**
 * To apply, the server converts the object to the API version of each entry in `managedFields`. It
 * fails if that version has been removed, or lacks one of the object's fields.
 */
function failsOnOldVersion(refusal: UserError | undefined, live: KubeObject): boolean {
  return (
    isRefusal(refusal, 500) &&
    !/failed to create typed patch object|failed calling webhook/.test(refusal.message) &&
    managedFields(live).some(({ apiVersion }) => apiVersion !== live.apiVersion)
  );
}

const autoscalerKind = { group: "autoscaling", version: "v1", kind: "HorizontalPodAutoscaler" };

/** Finds the autoscalers of an instance's workloads: in its render, the cluster, or its bundle. */
export class Autoscalers {
  readonly #rendered: KubeObject[];
  readonly #listed = new Map<string, Promise<KubeObject[] | undefined>>();
  readonly #warned = new Set<string>();

  constructor(
    sets: readonly ApplySet[],
    private readonly peers: Peers,
  ) {
    // KEDA's ScaledObject names its target in the same field.
    this.#rendered = sets.flatMap(({ objects }) =>
      objects.filter((object) => dig(object, "spec", "scaleTargetRef")),
    );
  }

  /**
   * Whether an object must keep its number of replicas, which the module does not set. Warns if the
   * module does set it beside an autoscaler. The cluster is asked only if the number would change.
   */
  async keepsReplicas(desired: KubeObject, live: KubeObject | undefined, run: InstanceRun) {
    const [wanted, present] = [desired, live].map((it) => dig(it, "spec", "replicas") ?? undefined);
    const isTarget = (autoscaler: KubeObject) => scales(autoscaler, desired);
    const rendered = this.#rendered.find(isTarget);
    if (wanted === undefined) {
      if (present === undefined || rendered) return rendered !== undefined;
      const managers = managedFields(live).filter(({ subresource }) => !subresource);
      if (!dig(fieldsOf(managers), "f:spec", "f:replicas")) return false;
      // For a user who may not list autoscalers, too many Pods is the lesser harm.
      if ((await this.#list(desired, run))?.some(isTarget) ?? true) return true;
      // So it is while an instance that may bring an autoscaler cannot be rendered yet.
      const peers = await this.peers.withUntouched(run.instance);
      return peers.some(({ objects }) => objects?.some(isTarget) ?? true);
    }
    const name = formatRef(refOf(desired));
    const changes = present !== undefined && present !== wanted;
    if ((!rendered && !changes) || ignoresReplicas(desired)) return false;
    const autoscaler = rendered ?? (await this.#list(desired, run))?.find(isTarget);
    if (!autoscaler || this.#warned.has(name)) return false;
    this.#warned.add(name);
    const message = `${name} sets spec.replicas, so each apply undoes the scaling of ${formatRef(refOf(autoscaler))}`;
    const fix = `remove spec.replicas, or add the annotation ${ignoreMarker}: spec.replicas`;
    run.emit(warning(message, { fix }));
    return false;
  }

  /** Without the instance's own: those that it no longer renders are about to be pruned. */
  #list({ metadata: { namespace = "" } }: KubeObject, { cluster, signal, instance }: InstanceRun) {
    const listed =
      this.#listed.get(namespace) ??
      cluster
        .list(autoscalerKind, { namespace, signal })
        .then(({ items }) => items.filter((it) => !sameInstance(ownerOf(it), instance)))
        .catch(tolerate(403));
    this.#listed.set(namespace, listed);
    return listed;
  }
}

function scales(autoscaler: KubeObject, { kind, metadata }: KubeObject): boolean {
  const target = (field: string) => textOf(dig(autoscaler, "spec", "scaleTargetRef", field));
  return (
    autoscaler.metadata.namespace === metadata.namespace &&
    target("name") === metadata.name &&
    (target("kind") || "Deployment") === kind
  );
}
