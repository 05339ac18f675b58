import { releaseOf } from "../../adopt/helm-release.js";
import { dig, equalJson, isObject, type Json, listOf, textOf } from "../../base/data/json.js";
import { formatRef, type KubeObject, refOf } from "../../base/data/object.js";
import { appliedForm, isOurEntry, managedFields } from "../../kube/fields/managed.js";
import { unlessItFails } from "../../store/context.js";
import { formatInstance, isMarked, ownerOf, sameInstance } from "../../store/instance.js";
import { among, inventoryId } from "../../store/inventory.js";
import type { Peer } from "../peers.js";
import { removedBy } from "../plan.js";
import type { InstanceRun } from "../types.js";
import type { Session } from "../work.js";
import { ContentsReader } from "./contents.js";
import { findNeighbours } from "./neighbours.js";
import { protectionOf } from "./protection.js";

/** A list adds no step to a path. `standard` is the default that the server fills in. */
interface Field {
  path: string[];
  standard?: Json;
}

/** What a new CRD takes from the live one. Undefined if it takes nothing. */
export function droppedBy(crd: KubeObject, live: KubeObject) {
  const [before, after] = [versionsOf(live), versionsOf(crd)];
  const having = (key: string, all: Map<string, Json>) =>
    [...all].flatMap(([name, it]) => (dig(it, key) ? name : []));
  const versions = having("served", before).filter((it) => !dig(after.get(it), "served"));
  const stored = listOf(dig(live, "status", "storedVersions"))
    .map(textOf)
    .filter((it) => !after.has(it));
  // Without a webhook to convert them, resources are cut down to the schema that stores them.
  const [from = ""] = having("storage", before);
  const converts = dig(crd, "spec", "conversion", "strategy") === "Webhook";
  const [to = ""] = converts ? [from] : having("storage", after);
  const [old, next] = [before.get(from), after.get(to)].map((it) =>
    dig(it, "schema", "openAPIV3Schema"),
  );
  const fields = next ? removedFields(old, next, []) : [];
  if (versions.length + stored.length + fields.length === 0) return undefined;
  const readable = dig(before.get(from), "served") ? from : having("served", before)[0];
  return { versions, stored, fields, readable, servesNone: having("served", after).length === 0 };
}

/** Each field or version that the change drops, with the resources that still use it after the run. No flag takes a field from one that is `guarded`. */
export async function findLosses(
  crd: KubeObject,
  live: KubeObject,
  session: Session,
  run: InstanceRun,
): Promise<{ losses: string[]; guarded?: string }> {
  const { versions = [], fields = [], readable, servesNone } = droppedBy(crd, live) ?? {};
  if (!readable) return { losses: [] };
  const group = textOf(dig(live, "spec", "group"));
  const kind = { group, version: readable, kind: textOf(dig(live, "spec", "names", "kind")) };
  const { items } =
    (await unlessItFails(run.cluster.list(kind, { signal: run.signal }), run)) ?? {};
  if (!items)
    return { losses: ["a field or version that may be in use, as its resources cannot be listed"] };
  const rendered = new Map(
    session.peers
      .all()
      .flatMap(({ objects = [] }) => objects)
      .map((it) => [inventoryId(refOf(it)), it]),
  );
  const stale = among(items.map(refOf), session.turns.flatMap(removedBy)).map(inventoryId);
  const reader = new ContentsReader(run);
  const losses = new Map<string, string[]>();
  let guarded: string | undefined;
  for (const resource of items.filter(({ metadata }) => !metadata.deletionTimestamp)) {
    const ref = refOf(resource);
    const wanted = rendered.get(inventoryId(ref));
    const isPruned = !wanted && stale.includes(inventoryId(ref)) && !protectionOf(resource);
    if (isPruned && (await reader.of(resource)).objects.length === 0) continue;
    const next = isMarked(wanted, "one-off") ? undefined : wanted;
    // An apply removes only what it has set, or has taken over.
    const ours = appliedForm(resource) ?? resource;
    const usesField = (field: Field) =>
      hasField(resource, field) && (!next || hasField(next, field) || !hasField(ours, field));
    const writers = managedFields(resource).filter(
      (it) => !dig(it, "subresource") && !(next && (isOurEntry(it) || !ownerOf(resource))),
    );
    const written = [next?.apiVersion, ...writers.map((it) => it.apiVersion)];
    const lost = [
      ...fields.filter(usesField).map(({ path }) => `the field ${path.join(".")}`),
      ...versions
        .filter((it) => servesNone || written.includes(`${group}/${it}`))
        .map((it) => `version ${it}`),
    ];
    const [owner, release] = [ownerOf(resource), releaseOf(resource)];
    const guard =
      protectionOf(resource) ??
      (owner
        ? !sameInstance(owner, run.instance) && `${formatInstance(owner)} has it`
        : release &&
          !sameInstance(release, run.instance) &&
          `the Helm release "${release.name}" has it`);
    if (guard && fields.some(usesField)) guarded ??= `${formatRef(ref)}, since ${guard}`;
    for (const what of lost) losses.set(what, [...(losses.get(what) ?? []), formatRef(ref)]);
  }
  return {
    guarded,
    losses: [...losses].map(([what, users]) => `${what}, which is in use in ${users.join(", ")}`),
  };
}

/** Names another instance that has the CRD, and is not moving to the same one in this run. */
export async function findSharer(
  crd: KubeObject,
  live: KubeObject,
  { peers, gone }: Session,
  run: InstanceRun,
) {
  const planned = peers.of(run.instance);
  const isOtherCopy = (it: KubeObject) =>
    it.kind === crd.kind && it.metadata.name === crd.metadata.name && droppedBy(crd, it);
  const differs = ({ objects }: Peer) => objects?.some(isOtherCopy);
  const { sharers } = await findNeighbours([live], { planned, gone }, run);
  const sharer = planned.find(differs) ?? sharers.get(inventoryId(refOf(live)));
  return sharer && !sameInstance(sharer, run.instance) ? formatInstance(sharer) : undefined;
}

function versionsOf(crd: KubeObject): Map<string, Json> {
  return new Map(listOf(dig(crd, "spec", "versions")).map((it) => [textOf(dig(it, "name")), it]));
}

/** The fields that the old schema keeps and the new one prunes. A controller writes `status` anew. */
function removedFields(old: Json | undefined, next: Json | undefined, path: string[]): Field[] {
  if (dig(old, "items")) return removedFields(dig(old, "items"), dig(next, "items"), path);
  const fields = dig(old, "properties");
  const keepsAll =
    dig(next, "x-kubernetes-preserve-unknown-fields") || dig(next, "additionalProperties");
  return Object.entries(isObject(fields) ? fields : {}).flatMap(([name, schema]) => {
    if (path.length === 0 && /^(apiVersion|kind|metadata|status)$/.test(name)) return [];
    const kept = dig(next, "properties", name);
    if (kept) return removedFields(schema, kept, [...path, name]);
    return keepsAll ? [] : { path: [...path, name], standard: dig(schema, "default") };
  });
}

function hasField(value: Json | undefined, { path, standard }: Field): boolean {
  const [name, ...rest] = path;
  if (value === undefined) return false;
  if (name === undefined) return !equalJson(value, standard);
  return Array.isArray(value)
    ? value.some((item) => hasField(item, { path, standard }))
    : hasField(dig(value, name), { path: rest, standard });
}
