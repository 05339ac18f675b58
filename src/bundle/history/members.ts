import { mapConcurrently, once } from "../../base/concurrency.js";
import { warning } from "../../base/context.js";
import { compareText, listOf, parseObject, textOf } from "../../base/data/json.js";
import { hasCode, UserError } from "../../base/errors.js";
import { bundleSelector } from "../../deploy/inspect/list.js";
import type { InstanceKey } from "../../deploy/types.js";
import { tolerate } from "../../kube/api/errors.js";
import { phase } from "../../store/context.js";
import type { InstanceRecord } from "../../store/record.js";
import { readRecord, searchRecords } from "../../store/records.js";
import { type BundleRef, onCluster } from "../fleet.js";
import { buildGraph, type Graph, type GraphNode } from "../graph.js";

const graphAnnotation = "bundle.timoni.sh/graph";

type Placed = InstanceKey & Pick<InstanceRecord, "annotations">;

export function memberId({ name, namespace }: InstanceKey): string {
  return `${namespace}/${name}`;
}

/** What a record keeps of its place in the bundle, so that deleting needs no file. */
export function graphAnnotations({ dependsOn, producers }: GraphNode, position: number) {
  const readsFrom = producers.length > 0 ? producers : undefined;
  const place = { position, dependsOn: dependsOn?.map(({ name }) => name), readsFrom };
  return { [graphAnnotation]: JSON.stringify(place) };
}

function placeOf({ annotations }: Placed) {
  const place = parseObject(annotations[graphAnnotation]);
  if (typeof place?.position !== "number") return undefined;
  return {
    position: place.position,
    dependsOn: place.dependsOn === undefined ? undefined : listOf(place.dependsOn).map(textOf),
    readsFrom: listOf(place.readsFrom).map(textOf),
  };
}

/**
 * The records that carry the bundle's label, oldest first. If not all namespaces can be searched, it
 * looks in those of the `declared` instances, and `failure` says why.
 */
export async function listMembers(
  bundleRef: BundleRef,
  declared: () => Promise<readonly InstanceKey[]>,
): Promise<{ members: InstanceRecord[]; unreadable: number; failure?: UserError }> {
  const selector = bundleSelector(bundleRef.name);
  const keys = once(declared);
  const namespaces = async () => (await keys()).map(({ namespace }) => namespace);
  return phase(await onCluster(bundleRef), "listing the bundle's instances", async (context) => {
    const { records, unreadable, missed, failure } = await searchRecords(
      { selector, namespaces },
      context,
    );
    const unlisted = missed.length > 0 ? await keys() : [];
    const byName = await mapConcurrently(
      unlisted.filter(({ name, namespace }) => name && missed.includes(namespace)),
      16,
      (key) => readRecord(key, context).catch(tolerate(403)),
    );
    const found = byName.flatMap((record) => (record?.bundle === bundleRef.name ? [record] : []));
    for (const { message, fix } of unreadable) context.emit(warning(message, { fix }));
    return { members: [...records, ...found].sort(byAge), unreadable: unreadable.length, failure };
  });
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
export function memberGraph(members: readonly Placed[]): Graph {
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
