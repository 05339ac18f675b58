import { mapConcurrently } from "../../base/concurrency.js";
import { warning } from "../../base/context.js";
import { compareText, listOf, parseObject, textOf } from "../../base/data/json.js";
import { hasCode, UserError } from "../../base/errors.js";
import {
  bundleSelector,
  type InstanceKey,
  type InstanceRecord,
  listRecords,
  phase,
} from "../../instance/index.js";
import { isRefusal, tolerate } from "../../kube/api/errors.js";
import { type BundleRef, onCluster } from "../fleet.js";
import { buildGraph, type Graph, type GraphNode } from "../graph.js";

const graphAnnotation = "bundle.timoni.sh/graph";

export function memberId({ name, namespace }: InstanceKey): string {
  return `${namespace}/${name}`;
}

/** What a record keeps of its place in the bundle, so that deleting needs no file. */
export function graphAnnotations({ dependsOn, producers }: GraphNode, position: number) {
  const readsFrom = producers.length > 0 ? producers : undefined;
  const place = { position, dependsOn: dependsOn?.map(({ name }) => name), readsFrom };
  return { [graphAnnotation]: JSON.stringify(place) };
}

function placeOf({ annotations }: InstanceRecord) {
  const place = parseObject(annotations[graphAnnotation]);
  if (typeof place?.position !== "number") return undefined;
  return {
    position: place.position,
    dependsOn: place.dependsOn === undefined ? undefined : listOf(place.dependsOn).map(textOf),
    readsFrom: listOf(place.readsFrom).map(textOf),
  };
}

/**
 * The records that carry the bundle's label, oldest first. Someone who may not look in all
 * namespaces gets those in `namespaces`, if any are given.
 */
export async function listMembers(
  bundleRef: BundleRef,
  namespaces?: readonly string[],
): Promise<{ members: InstanceRecord[]; unreadable: number }> {
  const selector = bundleSelector(bundleRef.name);
  const context = await onCluster(bundleRef);
  const lists = await phase(context, "listing the bundle's instances", async (context) => {
    try {
      return [await listRecords({ selector }, context)];
    } catch (error) {
      if (!namespaces || !isRefusal(error, 403)) throw error;
      return mapConcurrently([...new Set(namespaces)], 8, (namespace) =>
        listRecords({ namespace, selector }, context).catch(tolerate(403)),
      );
    }
  });
  const unreadable = lists.flatMap((list) => list?.unreadable ?? []);
  for (const { message, fix } of unreadable) context.emit(warning(message, { fix }));
  const members = lists.flatMap((list) => list?.records ?? []).sort(byAge);
  return { members, unreadable: unreadable.length };
}

/** Times are in seconds. Within one, Go Timoni's records were last written in the bundle's order. */
function byAge(a: InstanceRecord, b: InstanceRecord): number {
  const [first, second] = [placeOf(a), placeOf(b)];
  return (
    compareText(a.createdAt, b.createdAt) ||
    (first && second ? first.position - second.position : 0) ||
    Number(a.secret.resourceVersion) - Number(b.secret.resourceVersion) ||
    0
  );
}

/** The bundle's graph as its records tell it, by `memberId`. `members` are oldest first. */
export function memberGraph(members: readonly InstanceRecord[]): Graph {
  const idsByName = new Map<string, string[]>();
  for (const it of members)
    idsByName.set(it.name, [...(idsByName.get(it.name) ?? []), memberId(it)]);
  const idsOf = (names: readonly string[]) => names.flatMap((name) => idsByName.get(name) ?? []);
  const placed = members.map((member) => ({ id: memberId(member), place: placeOf(member) }));
  const declared = placed.every(({ place }) => place)
    ? placed.toSorted((a, b) => (a.place?.position ?? 0) - (b.place?.position ?? 0))
    : placed;
  try {
    return buildGraph(
      declared.map(({ id, place }) => ({
        name: id,
        dependsOn: place?.dependsOn && idsOf(place.dependsOn).map((name) => ({ name })),
        producers: idsOf(place?.readsFrom ?? []),
      })),
    );
  } catch (error) {
    // Records from different versions of the bundle may contradict each other.
    if (!(error instanceof UserError) || !hasCode(error, "DEPENDENCY_CYCLE")) throw error;
    return buildGraph(placed.map(({ id }) => ({ name: id, producers: [] })));
  }
}
