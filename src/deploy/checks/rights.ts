import { mapConcurrently, once } from "../../base/concurrency.js";
import { groupBy } from "../../base/data/collections.js";
import { dig, type JsonObject, listOf, textOf } from "../../base/data/json.js";
import {
  formatRef,
  kindKey,
  type KubeObject,
  type ObjectRef,
  refOf,
} from "../../base/data/object.js";
import { parallelRequests, unlessItFails } from "../../store/context.js";
import { valueStoresOf } from "../../store/generated.js";
import { isMarked, ownerOf, sameInstance } from "../../store/instance.js";
import { isRbac, without } from "../../store/inventory.js";
import { listedObjects, recordRef } from "../../store/record.js";
import { retainedRef } from "../../store/retained.js";
import { namespaceObject } from "../operations/namespace.js";
import { appliedBy, removedBy, type Turn } from "../plan.js";
import {
  definedKind,
  isAdopted,
  isContainer,
  isStorage,
  protectionOf,
} from "../removal/protection.js";
import type { InstanceContext } from "../types.js";
import type { Session } from "../work.js";
import type { Check } from "./obstacle.js";

interface Need {
  verb: "get" | "create" | "patch" | "delete";
  ref: ObjectRef;
  turn: Turn;
  /** An instance that is rendered later may make it unnecessary. */
  optional?: boolean;
  /** It is needed only if this object is retained. */
  retaining?: ObjectRef;
}

interface Attributes {
  verb: string;
  group: string;
  resource: string;
  namespace: string;
  name?: string;
}

/** Asks once for each verb, kind and namespace, and by name only after a refusal. */
export const checkRights: Check = async (turns, session, context) => {
  // An administrator needs no further question, and a user who may not ask gets no answer to any.
  if ((await mayDo({ verb: "*", group: "*", resource: "*", namespace: "" }, context)) !== false)
    return [];
  const applied = session.turns.flatMap(appliedBy);
  const groups = groupBy(
    needsOf(turns, session),
    ({ verb, ref, optional }) => `${verb} ${kindKey(ref)} ${ref.namespace} ${optional}`,
  );
  const mayGrow = once(() => grantsRights(applied, context));
  const found = await mapConcurrently(groups, parallelRequests, async (needs) => {
    const denied = await firstDenied(needs, applied, context);
    if (!denied) return [];
    const { verb, group, resource, namespace } = denied.attributes;
    const where = namespace ? `in namespace ${namespace}` : "at the cluster scope";
    // Controllers often grant rights in a namespace to whoever creates it.
    const isNew = namespace !== "" && (await isMissing(refOf(namespaceObject(namespace)), context));
    return {
      code: "KUBE_REFUSED",
      certain: !denied.optional && !isNew && !(await mayGrow()),
      message: `${denied.turn.name}: you cannot ${verb} ${[resource, group].filter(Boolean).join(".")} ${where}, which ${formatRef(denied.ref)} needs`,
      fix: "ask the cluster's administrator for that right",
    };
  });
  return found.flat();
};

function needsOf(turns: readonly Turn[], session: Session): Need[] {
  const wanted = session.turns.flatMap(appliedBy).map(refOf);
  const someAreUnknown = session.turns.some(({ target }) => !target);
  return turns.flatMap((turn) => {
    const { record } = turn.installed;
    const need = (verbs: Need["verb"][], refs: readonly ObjectRef[], optional?: boolean) =>
      verbs.flatMap((verb) => refs.map((ref): Need => ({ verb, ref, turn, optional })));
    const objects = appliedBy(turn);
    const stores = valueStoresOf(turn, turn.target?.render);
    const hooks = turn.operations.flatMap((it) => (it.type === "hooks" ? it.hooks : []));
    const removed = without(removedBy(turn), wanted);
    const { operation, policy } = session.goal;
    const retained = operation === "delete" || policy.deleteData ? [] : removed.filter(isStorage);
    const listing = need(["get", "create", "patch"], [retainedRef(turn)], someAreUnknown);
    return [
      ...retained.flatMap((retaining) => listing.map((it) => ({ ...it, retaining }))),
      ...need(["get", "patch"], [recordRef(turn)]),
      ...need(["create"], record ? [] : [refOf(namespaceObject(turn.namespace)), recordRef(turn)]),
      ...need(["get"], [...objects.map(refOf), ...stores]),
      ...need(["patch"], objects.filter((object) => !isMarked(object, "one-off")).map(refOf)),
      ...need(["create"], [...without(objects.map(refOf), listedObjects(record)), ...stores]),
      ...need(
        ["create", "patch"],
        hooks.map(({ object }) => refOf(object)),
      ),
      ...need(["delete"], without(removed, retained), someAreUnknown),
    ];
  });
}

async function firstDenied(
  needs: readonly Need[],
  applied: readonly KubeObject[],
  context: InstanceContext,
) {
  const [first] = needs;
  const resource = first && (await resourceOf(first.ref, applied, context));
  if (!resource) return undefined;
  const namespace = resource.namespaced ? first.ref.namespace : "";
  const attributes = {
    verb: first.verb,
    group: first.ref.group,
    resource: resource.plural,
    namespace,
  };
  if ((await mayDo(attributes, context)) !== false) return undefined;
  for (const need of needs) {
    // A Role may allow single objects by name.
    const ref = { ...need.ref, namespace };
    if ((await mayDo({ ...attributes, name: ref.name }, context)) !== false) continue;
    if (await isNeeded({ ...need, ref }, context)) return { ...need, ref, attributes };
  }
  return undefined;
}

/** An object that exists is not created, and one that is gone or protected is not deleted. */
async function isNeeded(need: Need, context: InstanceContext): Promise<boolean> {
  const { verb, ref, turn, retaining } = need;
  if (retaining && !(await isNeeded({ verb: "delete", ref: retaining, turn }, context)))
    return false;
  if (verb === "create") return isMissing(ref, context);
  if (verb !== "delete") return true;
  const live = await unlessItFails(context.cluster.get(ref, context), context);
  return (
    live !== undefined &&
    sameInstance(ownerOf(live), turn) &&
    !protectionOf(live) &&
    !isAdopted(live) &&
    !isContainer(ref)
  );
}

async function isMissing(ref: ObjectRef, context: InstanceContext): Promise<boolean> {
  const missing = context.cluster.get(ref, context).then((it) => !it);
  return (await unlessItFails(missing, context)) === true;
}

async function resourceOf(
  ref: ObjectRef,
  applied: readonly KubeObject[],
  context: InstanceContext,
) {
  const crd = applied.find((object) => definedKind(object) === kindKey(ref));
  if (!crd) return unlessItFails(context.cluster.preferredResource(ref, context), context);
  return {
    plural: textOf(dig(crd, "spec", "names", "plural")),
    namespaced: dig(crd, "spec", "scope") !== "Cluster",
  };
}

/** Undefined if the server does not say. */
async function mayDo(
  attributes: Attributes,
  context: InstanceContext,
): Promise<boolean | undefined> {
  const spec = { resourceAttributes: { ...attributes } };
  const kind = "SelfSubjectAccessReview";
  const status = await review("authorization.k8s.io/v1", kind, { spec }, context);
  const allowed = dig(status, "allowed");
  return typeof allowed === "boolean" && (allowed || !dig(status, "evaluationError"))
    ? allowed
    : undefined;
}

/** Whether the run applies a binding or role that could give this user more rights. */
async function grantsRights(
  applied: readonly KubeObject[],
  context: InstanceContext,
): Promise<boolean> {
  const rbac = applied.filter((object) => isRbac(refOf(object)));
  const labels = rbac.flatMap(({ metadata }) => Object.keys(metadata.labels ?? {}));
  if (labels.some((key) => key.includes("aggregate-to"))) return true;
  const subjects = rbac.flatMap((binding) =>
    listOf(binding.subjects).map((subject) => {
      const name = textOf(dig(subject, "name"));
      const namespace = textOf(dig(subject, "namespace") ?? binding.metadata.namespace);
      const isAccount = dig(subject, "kind") === "ServiceAccount";
      return isAccount ? `system:serviceaccount:${namespace}:${name}` : name;
    }),
  );
  if (subjects.length === 0) return false;
  const status = await review("authentication.k8s.io/v1", "SelfSubjectReview", {}, context);
  const user = dig(status, "userInfo");
  const names = [dig(user, "username"), ...listOf(dig(user, "groups"))];
  return !user || subjects.some((subject) => names.includes(subject));
}

async function review(
  apiVersion: string,
  kind: string,
  body: JsonObject,
  context: InstanceContext,
) {
  const { cluster, signal } = context;
  const question = { apiVersion, kind, metadata: { name: "" }, ...body };
  return (await unlessItFails(cluster.create(question, { signal, dryRun: true }), context))?.status;
}
