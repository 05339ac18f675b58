import { warning } from "../../base/context.js";
import { groupBy } from "../../base/data/collections.js";
import { compareText } from "../../base/data/json.js";
import { hasCode, UserError } from "../../base/errors.js";
import { bundleSelector } from "../../deploy/inspect/list.js";
import { placeOf } from "../../store/bundle-marks.js";
import { phase } from "../../store/context.js";
import { instanceId, type InstanceKey } from "../../store/instance.js";
import { type InstanceRecord, recordRef } from "../../store/record.js";
import { searchRecords } from "../../store/records.js";
import { secretRef } from "../../store/secret.js";
import { type BundleRef, onCluster } from "../fleet.js";
import { buildGraph, type Graph } from "../graph.js";

type Placed = InstanceKey & Pick<InstanceRecord, "annotations">;

/**
 * The records that carry the bundle's label, oldest first. If not all namespaces can be searched, it
 * looks in those of the `declared` instances, and `failure` says why.
 */
export async function listMembers(
  bundleRef: BundleRef,
  declared: () => Promise<readonly InstanceKey[]>,
): Promise<{ members: InstanceRecord[]; unreadable: number; failure?: UserError }> {
  const selector = bundleSelector(bundleRef.name);
  const likely = async () =>
    (await declared()).map((it) => (it.name ? recordRef(it) : secretRef(it.namespace, "")));
  return phase(await onCluster(bundleRef), "listing the bundle's instances", async (context) => {
    const { records, unreadable, failure } = await searchRecords({ selector, likely }, context);
    for (const { message, fix } of unreadable) context.emit(warning(message, { fix }));
    const members = records.filter(({ bundle }) => bundle === bundleRef.name).sort(byAge);
    return { members, unreadable: unreadable.length, failure };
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

/** The bundle's graph as its records tell it, by `instanceId`. `members` are oldest first. */
export function memberGraph(members: readonly Placed[]): Graph {
  const idsByName = new Map(
    groupBy(members, ({ name }) => name).map((same) => [same[0]?.name, same.map(instanceId)]),
  );
  const idsOf = (names: readonly string[]) => names.flatMap((name) => idsByName.get(name) ?? []);
  const placed = members.map((member) => ({ id: instanceId(member), place: placeOf(member) }));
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
