import { warning } from "../../base/context.js";
import { dig, textOf } from "../../base/data/json.js";
import { formatRef, type KubeObject, refOf } from "../../base/data/object.js";
import { tolerate } from "../../kube/api/errors.js";
import type { ApplySet } from "../../render/types.js";
import type { InstanceRun } from "../run-context.js";
import { ownerOf, sameInstance } from "../markers.js";
import { fieldsOf, managedFields } from "./field-set.js";
import { ignoreMarker } from "./ignore-marker.js";
import { ignoresReplicas } from "./left-alone.js";

const autoscalerKind = { group: "autoscaling", version: "v1", kind: "HorizontalPodAutoscaler" };

/** Finds the autoscalers of an instance's workloads: in its render, or else in the cluster. */
export class Autoscalers {
  readonly #rendered: KubeObject[];
  readonly #listed = new Map<string, Promise<KubeObject[] | undefined>>();
  readonly #warned = new Set<string>();

  constructor(sets: readonly ApplySet[]) {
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
      return (await this.#list(desired, run))?.some(isTarget) ?? true;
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
