import { mapConcurrently, once } from "../../base/concurrency.js";
import { groupBy } from "../../base/data/collections.js";
import { dig, type JsonObject, listOf, textOf } from "../../base/data/json.js";
import { formatRef, type KubeObject, type ObjectRef, refOf } from "../../base/data/object.js";
import { parallelRequests } from "../../store/context.js";
import { isMarked, ownerOf, sameInstance } from "../../store/instance.js";
import { idsOf, inventoryId, isRbac, without } from "../../store/inventory.js";
import { listedObjects, recordRef } from "../../store/record.js";
import { namespaceObject } from "../operations/namespace.js";
import { definedKind, isContainer, kindKey } from "../operations/objects.js";
import { isAdopted, protectionOf } from "../removal/protection.js";
import type { InstanceContext } from "../types.js";
import { appliedBy, type Obstacle, type PlannedInstance, unlessItFails } from "./obstacle.js";

interface Need {
  verb: "get" | "create" | "patch" | "delete";
  ref: ObjectRef;
  instance: PlannedInstance;
  /** A hook may turn out not to be due. */
  optional?: boolean;
}

interface Attributes {
  verb: string;
  group: string;
  resource: string;
  namespace: string;
  name?: string;
}

/** Asks once for each verb, kind and namespace, and by name only after a refusal. */
export async function checkRights(
  planned: readonly PlannedInstance[],
  context: InstanceContext,
): Promise<Obstacle[]> {
  // An administrator needs no further question, and a user who may not ask gets no answer to any.
  if ((await mayDo({ verb: "*", group: "*", resource: "*", namespace: "" }, context)) !== false)
    return [];
  const applied = planned.flatMap(appliedBy);
  const groups = groupBy(
    needsOf(planned),
    ({ verb, ref, optional }) => `${verb} ${kindKey(ref)} ${ref.namespace} ${optional}`,
  );
  const mayGrow = once(() => grantsRights(applied, context));
  const found = await mapConcurrently(
    groups,
    parallelRequests,
    async (needs): Promise<Obstacle[]> => {
      const denied = await firstDenied(needs, applied, context);
      if (!denied) return [];
      const { verb, group, resource, namespace } = denied.attributes;
      const where = namespace ? `in namespace ${namespace}` : "at the cluster scope";
      // Controllers often grant rights in a namespace to whoever creates it.
      const isNew =
        namespace !== "" && (await isMissing(refOf(namespaceObject(namespace)), context));
      return [
        {
          code: "KUBE_REFUSED",
          certain: !denied.optional && !isNew && !(await mayGrow()),
          message: `${denied.instance.name}: you cannot ${verb} ${[resource, group].filter(Boolean).join(".")} ${where}, which ${formatRef(denied.ref)} needs`,
          fix: "ask the cluster's administrator for that right",
        },
      ];
    },
  );
  return found.flat();
}

function needsOf(planned: readonly PlannedInstance[]): Need[] {
  const wanted = idsOf(planned.flatMap(appliedBy).map(refOf));
  const someAreUnknown = planned.some(({ render, leaving }) => !render && !leaving);
  return planned.flatMap((instance) => {
    const { render, record, leaving } = instance;
    const need = (verbs: Need["verb"][], refs: readonly ObjectRef[], optional?: boolean) =>
      verbs.flatMap((verb) => refs.map((ref): Need => ({ verb, ref, instance, optional })));
    const objects = appliedBy(instance);
    const listed = listedObjects(record);
    const stale = render || leaving ? listed.filter((ref) => !wanted.has(inventoryId(ref))) : [];
    const hooks = render?.hooks?.filter(({ events }) =>
      events.some((it) => /install|upgrade/.test(it)),
    );
    const home = refOf(namespaceObject(instance.namespace));
    return [
      ...need(["get", "patch"], [recordRef(instance)]),
      ...need(["create"], record ? [] : [home, recordRef(instance)]),
      ...need(["get"], objects.map(refOf)),
      ...need(["patch"], objects.filter((object) => !isMarked(object, "one-off")).map(refOf)),
      ...need(["create"], without(objects.map(refOf), listed)),
      ...need(
        ["create", "patch"],
        hooks?.map(({ object }) => refOf(object)) ?? [],
        record !== undefined,
      ),
      // An instance that is rendered later may take the object over.
      ...need(["delete"], stale, someAreUnknown),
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
async function isNeeded({ verb, ref, instance }: Need, context: InstanceContext): Promise<boolean> {
  if (verb === "create") return isMissing(ref, context);
  if (verb !== "delete") return true;
  const live = await unlessItFails(context.cluster.get(ref, context), context);
  return (
    live !== undefined &&
    sameInstance(ownerOf(live), instance) &&
    !protectionOf(live) &&
    !isAdopted(live) &&
    !isContainer(ref)
  );
}

async function isMissing(ref: ObjectRef, context: InstanceContext): Promise<boolean> {
  return (
    (await unlessItFails(
      context.cluster.get(ref, context).then((it) => !it),
      context,
    )) === true
  );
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
  const status = await review(
    "authorization.k8s.io/v1",
    "SelfSubjectAccessReview",
    { spec },
    context,
  );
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
  if (
    rbac.some(({ metadata }) =>
      Object.keys(metadata.labels ?? {}).some((key) => key.includes("aggregate-to")),
    )
  )
    return true;
  const subjects = rbac.flatMap((binding) =>
    listOf(binding.subjects).map((subject) => {
      const [name, namespace] = [
        textOf(dig(subject, "name")),
        dig(subject, "namespace") ?? binding.metadata.namespace,
      ];
      return dig(subject, "kind") === "ServiceAccount"
        ? `system:serviceaccount:${textOf(namespace)}:${name}`
        : name;
    }),
  );
  if (subjects.length === 0) return false;
  const user = dig(
    await review("authentication.k8s.io/v1", "SelfSubjectReview", {}, context),
    "userInfo",
  );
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
