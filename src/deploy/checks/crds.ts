import { mapConcurrently, once } from "../../base/concurrency.js";
import { dig, isObject, type Json, listOf, textOf } from "../../base/data/json.js";
import { formatRef, isCrd, type KubeObject, refOf } from "../../base/data/object.js";
import { parallelRequests, unlessItFails } from "../../store/context.js";
import { isMarked } from "../../store/instance.js";
import { appliedBy, type Turn } from "../plan.js";
import type { InstanceContext } from "../types.js";
import type { Check, Obstacle } from "./obstacle.js";

/** Finds the changes to CRDs that would strand stored resources, or drop fields from them. */
export const checkCrds: Check = async (turns, { goal }, context) => {
  const crds = turns.flatMap((turn) =>
    appliedBy(turn).flatMap((crd) =>
      isCrd(refOf(crd)) && !isMarked(crd, "one-off") ? { crd, turn } : [],
    ),
  );
  const found = await mapConcurrently(crds, parallelRequests, async ({ crd, turn }) => {
    const forced = goal.policy.force || isMarked(crd, "force");
    const obstacle = await unlessItFails(checkCrd(crd, { ...turn, forced }, context), context);
    if (!obstacle) return [];
    const message = `${turn.name}: ${formatRef(refOf(crd))} ${obstacle.message}`;
    return { ...obstacle, code: "CRD_CHANGE", message };
  });
  return found.flat();
};

async function checkCrd(
  crd: KubeObject,
  { target, forced }: Turn & { forced: boolean },
  context: InstanceContext,
): Promise<Omit<Obstacle, "code"> | undefined> {
  const live = await context.cluster.get({ ...refOf(crd), namespace: "" }, context);
  if (!live) return undefined;
  const [before, after] = [versionsOf(live), versionsOf(crd)];
  const dropped = listOf(dig(live, "status", "storedVersions"))
    .map(textOf)
    .filter((version) => !after.has(version));
  const served = [...before].find(([, it]) => dig(it, "served"))?.[0];
  const kind = {
    group: textOf(dig(live, "spec", "group")),
    kind: textOf(dig(live, "spec", "names", "kind")),
  };
  const resources = once(async () =>
    served
      ? (await context.cluster.list({ ...kind, version: served }, { signal: context.signal })).items
      : [],
  );
  if (dropped.length > 0) {
    // The server refuses this change, and a rollback then leaves the CRD as it is.
    if (target?.restoring) return undefined;
    return {
      // --force may recreate the CRD: the rules for removal decide that.
      certain: !forced && (await resources()).length > 0,
      message: `drops version ${dropped.join(", ")}, in which resources are stored`,
      fix: "keep that version until every resource is written again and it has left status.storedVersions",
    };
  }
  const [first] = [...after.values()].some((it) => dig(it, "served")) ? [] : await resources();
  if (first) {
    return {
      certain: true,
      message: `would serve no version, so ${formatRef(refOf(first))} could not be read`,
      fix: "serve a version, or delete its resources first",
    };
  }

  const [old, next] = [before, after].map((versions) =>
    dig(versions.get(served ?? ""), "schema", "openAPIV3Schema"),
  );
  const paths = next ? removedFields(old, next, []).filter(([top]) => top !== "status") : [];
  for (const resource of paths.length > 0 ? await resources() : []) {
    const lost = paths.find((path) => hasField(resource, path));
    if (!lost) continue;
    return {
      // The new controller may have stopped using the field.
      certain: false,
      message: `drops the field ${lost.join(".")}, so ${formatRef(refOf(resource))} loses its value`,
      fix: "save that value first if it is still needed",
    };
  }
  return undefined;
}

function versionsOf(crd: KubeObject): Map<string, Json> {
  return new Map(listOf(dig(crd, "spec", "versions")).map((it) => [textOf(dig(it, "name")), it]));
}

/** The fields that the old schema keeps and the new one prunes. A list adds no step to a path. */
function removedFields(old: Json | undefined, next: Json | undefined, path: string[]): string[][] {
  if (dig(old, "items")) return removedFields(dig(old, "items"), dig(next, "items"), path);
  const fields = dig(old, "properties");
  const keepsAll =
    dig(next, "x-kubernetes-preserve-unknown-fields") || dig(next, "additionalProperties");
  return Object.entries(isObject(fields) ? fields : {}).flatMap(([name, schema]) => {
    if (path.length === 0 && /^(apiVersion|kind|metadata)$/.test(name)) return [];
    const kept = dig(next, "properties", name);
    return kept ? removedFields(schema, kept, [...path, name]) : keepsAll ? [] : [[...path, name]];
  });
}

function hasField(value: Json | undefined, path: readonly string[]): boolean {
  const [name, ...rest] = path;
  if (name === undefined || value === undefined) return value !== undefined;
  return Array.isArray(value)
    ? value.some((item) => hasField(item, path))
    : hasField(dig(value, name), rest);
}
