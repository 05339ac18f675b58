import { dig, equalJson, textOf } from "../../base/data/json.js";
import {
  apiVersionOf,
  formatRef,
  isNamespace,
  kindKey,
  type KubeObject,
  type ObjectRef,
  refOf,
} from "../../base/data/object.js";
import type { UserError } from "../../base/errors.js";
import { failedWebhook, isRefusal, UnknownKindError } from "../../kube/api/errors.js";
import { definedKind } from "../removal/protection.js";

/** Kinds that admission looks up by name when another object mentions them. */
const lookedUp = new Set([
  "ServiceAccount",
  "Role",
  "ClusterRole",
  "PriorityClass",
  "RuntimeClass",
]);

/** A webhook configuration, or a CRD with a conversion webhook, that an instance has on the cluster. */
export interface OwnWebhook {
  ref: ObjectRef;
  /** The Services behind it. An empty name stands for a URL, which anything may serve. */
  services: string[];
  /** Takes a name as `failedWebhook` gives it. */
  has(webhook: string): boolean;
}

/**
 * What a run will put on the cluster but has not yet, and so what the server cannot know when it
 * checks a later object. The previews of one bundle share one.
 */
export class PlannedObjects {
  readonly #namespaces = new Set<string>();
  readonly #newKinds = new Set<string | undefined>();
  readonly #changedKinds = new Set<string | undefined>();
  readonly #apis = new Set<string>();
  readonly #named: ObjectRef[] = [];
  /** The UIDs of the objects that it will have deleted. */
  readonly deleted = new Set<string | undefined>();

  /** `webhooks` are those of the run's own instances, which it may yet repair. */
  constructor(readonly webhooks: OwnWebhook[] = []) {}

  /** `live` is what the object replaces, if anything. */
  add(object: KubeObject, live?: KubeObject): void {
    const ref = refOf(object);
    if (live) {
      if (!equalJson(object.spec, live.spec)) this.#changedKinds.add(definedKind(object));
      return;
    }
    this.#newKinds.add(definedKind(object));
    if (isNamespace(ref)) this.#namespaces.add(ref.name);
    if (lookedUp.has(ref.kind)) this.#named.push(ref);
    if (ref.kind === "APIService") {
      this.#apis.add(["group", "version"].map((key) => textOf(dig(object, "spec", key))).join("/"));
    }
  }

  hasNamespace(name: string): boolean {
    return this.#namespaces.has(name);
  }

  /** Why the server cannot check the object yet, if it cannot. */
  whyUncheckable(ref: ObjectRef): string | undefined {
    if (this.#newKinds.has(kindKey(ref))) return "its CRD does not exist yet";
    if (this.#namespaces.has(ref.namespace)) return "its namespace does not exist yet";
    return undefined;
  }

  /** Why the dry run's refusal will not apply to the real request, if it will not. */
  whyRefusalIsEarly(ref: ObjectRef, refusal: UserError): string | undefined {
    const down = failedWebhook(refusal);
    if (down && this.webhooks.some((it) => it.has(down)))
      return `the webhook ${down} is down, and the run may repair it`;
    const unknown = refusal instanceof UnknownKindError;
    if (unknown && this.#apis.has(apiVersionOf(ref))) return "its API is not served yet";
    if (this.#changedKinds.has(kindKey(ref)) && (unknown || isRefusal(refusal, 400, 422, 500))) {
      return "its CRD changes in the same run";
    }
    if (!isRefusal(refusal, 403, 404) || !/not found|was found/.test(refusal.message)) return;
    const awaited = this.#named.find(
      ({ kind, namespace, name }) =>
        (!namespace || namespace === ref.namespace) &&
        refusal.message.toLowerCase().includes(kind.toLowerCase()) &&
        [`"${name}" not found`, `name ${name} was found`].some((it) =>
          refusal.message.includes(it),
        ),
    );
    return awaited && `${formatRef(awaited)} does not exist yet`;
  }
}
