import { formatRef, type KubeObject, refOf } from "../../base/data/object.js";
import { formatInstance, ownerOf, sameInstance } from "../markers.js";
import type { InstanceRun } from "../run-context.js";
import { inventoryId } from "../store/inventory.js";
import { type ContentsReader, nameObjects, ownerUids } from "./contents.js";
import { holds, isContainer, isNamespace } from "./desired.js";
import type { Neighbours } from "./neighbours.js";
import { isAdopted, isStorage, protectionOf } from "./protection.js";
import type { RemovalRules } from "./removal-rules.js";

const hookLabel = "hook.timoni.sh/instance";

interface Facts extends RemovalRules {
  neighbours: Neighbours;
  reader: ContentsReader;
  /** The UIDs of the objects that this removal deletes. */
  going: ReadonlySet<string | undefined>;
}

/** Looks at what would go with an object: `keep` says why it must stay, else `takes` is what goes. */
export async function judgeContents(
  live: KubeObject,
  facts: Facts,
  run: InstanceRun,
): Promise<{ keep?: string; takes?: KubeObject[] }> {
  const ref = refOf(live);
  const listed = isContainer(ref) && listedInside(live, facts);
  if (listed) return { keep: `${listed} would go with it` };
  const { objects, unknown } = await facts.reader.of(live);
  if (unknown) return { keep: unknown };

  const others = objects.filter((it) => !facts.going.has(it.metadata.uid));
  for (const object of others) {
    const why = whyPrecious(object, facts);
    if (why) return { keep: `${formatRef(refOf(object))} would go with it, and ${why}` };
  }
  const strangers = others.filter((it) => !leavesToo(it, facts, run));
  const inside = new Set(objects.map(({ metadata }) => metadata.uid));
  // An object with an owner, such as a Pod, is that owner's concern.
  const foreign = strangers.filter((it) =>
    isNamespace(ref)
      ? ownerUids(it).length === 0
      : !ownerUids(it).some((uid) => facts.going.has(uid) || inside.has(uid)),
  );
  if (isStorage(ref) && strangers.length > 0) {
    return { keep: `${nameObjects(strangers)} is bound to it` };
  }
  if (foreign.length > 0 && facts.cause !== "delete") {
    return { keep: `${nameObjects(foreign, 3)} would go with it` };
  }
  const named = new Set(foreign);
  return { takes: strangers.filter((it) => named.has(it) || isStorage(refOf(it))) };
}

/** Something in a Namespace or CRD that this instance or another one still lists. */
function listedInside(container: KubeObject, { staying, neighbours }: Facts) {
  const ref = refOf(container);
  const tenant = isNamespace(ref) && neighbours.tenants.get(ref.name);
  const held = staying.find(holds(container));
  const theirs = neighbours.contents.get(inventoryId(ref));
  return (
    (tenant && formatInstance(tenant)) ||
    (held && formatRef(held)) ||
    (theirs && `${formatRef(theirs.ref)} of ${formatInstance(theirs.owner)}`)
  );
}

function whyPrecious(object: KubeObject, { createdAt = "" }: Facts): string | undefined {
  const older =
    isStorage(refOf(object)) &&
    !ownerOf(object) &&
    (object.metadata.creationTimestamp ?? "") < createdAt;
  return protectionOf(object) ?? (older || isAdopted(object) ? "it was there before" : undefined);
}

/** Whether the same command deletes the object, or has by now if this is a preview. */
function leavesToo(object: KubeObject, facts: Facts, { instance }: InstanceRun): boolean {
  const owner = ownerOf(object);
  if (isStorage(refOf(object)) && !owner) return false;
  if (!owner) return object.metadata.labels?.[hookLabel] !== undefined;
  const { leaving = [], gone = [], planned = [] } = facts;
  // What an instance of the run still wants has kept the Namespace or CRD before this is asked.
  const stale = planned.filter((it) => it.fate !== "untouched" && !it.wants(refOf(object)));
  const instances = [...leaving, ...gone, ...stale];
  return !sameInstance(owner, instance) && instances.some((it) => sameInstance(it, owner));
}
