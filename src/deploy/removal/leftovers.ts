import { mapConcurrently } from "../../base/concurrency.js";
import { notice, warning } from "../../base/context.js";
import { distinct } from "../../base/data/collections.js";
import { dig, listOf, textOf } from "../../base/data/json.js";
import { formatRef, kindKey, type KubeObject, refOf } from "../../base/data/object.js";
import { phase, unlessItFails } from "../../store/context.js";
import { hookLabel, instanceId, type InstanceKey } from "../../store/instance.js";
import { unite } from "../../store/inventory.js";
import { LiveObjects } from "../../store/live.js";
import { listedObjects } from "../../store/record.js";
import { readRecord } from "../../store/records.js";
import { findLeftovers, readRetained } from "../../store/retained.js";
import { removedBy } from "../plan.js";
import type { InstanceContext, InstanceRun } from "../types.js";
import type { Session } from "../work.js";
import { ContentsReader, nameObjects, ownerUids } from "./contents.js";
import { holdsData, protectionOf } from "./protection.js";
import type { Removal } from "./rules.js";

/** The claims that removed StatefulSets, and a deleted instance's hooks, have made. No record lists them. */
export async function unlistedClaims(
  steps: readonly Removal[],
  deleting: boolean,
  run: InstanceRun,
) {
  const sets = steps.flatMap(({ op, ref, live }) =>
    live && (op === "delete" || deleting) && kindKey(ref) === "apps/StatefulSet" ? [live] : [],
  );
  const namespaces = new Set([
    ...(deleting ? [run.instance.namespace] : []),
    ...sets.map((it) => refOf(it).namespace),
  ]);
  const reader = new ContentsReader(run);
  const lists = await mapConcurrently([...namespaces], 4, (it) =>
    unlessItFails(reader.claimsIn(it), run),
  );
  const named = steps.flatMap((it) => [it.live, ...((it.op === "delete" && it.takes) || [])]);
  const uids = new Set(named.map((it) => it?.metadata.uid));
  return lists
    .flatMap((claims) => claims ?? [])
    .filter(({ metadata }) => !uids.has(metadata.uid) && !metadata.deletionTimestamp)
    .flatMap((live): Removal[] => {
      const set = sets.find((it) => isClaimOf(it, live));
      const isHook = deleting && live.metadata.labels?.[hookLabel] === run.instance.name;
      // One that its StatefulSet owns shares its fate, and is named with it.
      if ((!set && !isHook) || ownerUids(live).includes(set?.metadata.uid ?? "")) return [];
      const maker = set ? formatRef(refOf(set)) : "a hook";
      const reason = `${maker} made it, so it stays until you delete it with kubectl`;
      return [{ op: "keep", ref: refOf(live), live, reason }];
    });
}

function isClaimOf(set: KubeObject, { metadata }: KubeObject): boolean {
  const stem = metadata.namespace === set.metadata.namespace && /^(.*)-\d+$/.exec(metadata.name);
  return listOf(dig(set, "spec", "volumeClaimTemplates")).some(
    (it) => stem && stem[1] === `${textOf(dig(it, "metadata", "name"))}-${set.metadata.name}`,
  );
}

/** For a refusal that advises `--delete-data`: the data that the run's prunes would then delete too. */
export async function dataToPrune({ turns, peers }: Session, run: InstanceRun): Promise<string> {
  const stale = turns.flatMap((turn) =>
    removedBy(turn).filter((ref) => !peers.of(turn).some((it) => it.wants(ref))),
  );
  const [objects, reader] = [new LiveObjects(), new ContentsReader(run)];
  await objects.load(unite(stale), run);
  const found = await mapConcurrently(unite(stale), 4, async (ref) => {
    const live = objects.peek(ref);
    if (!live || protectionOf(live)) return [];
    const { objects: contents } = await reader.of(live);
    return holdsData(ref) || contents.length > 0 ? [live, ...contents] : [];
  });
  const data = distinct(found.flat(), ({ metadata }) => metadata.uid ?? "");
  return data.length > 0 ? `; the prune would then delete ${nameObjects(data, Infinity)}` : "";
}

/** Once a run has left data, names all that `--delete-data` would delete, also in other instances. */
export async function adviseDeleteData(session: Session): Promise<void> {
  const { context, members, operation, bundle } = session.goal;
  const turns = [...session.progress.values()];
  const values = unite(turns.flatMap(({ keptValues }) => keptValues ?? []));
  const isDeletable = ({ deletable }: { deletable?: true }) => deletable;
  const retains = turns.some(({ retained }) => retained?.some(isDeletable));
  if (context.signal.aborted || (!retains && values.length === 0)) return;

  const name = bundle && members.map(({ target }) => target?.bundle).find(Boolean);
  const namespaces = () => Promise.resolve(members.map(({ namespace }) => namespace));
  const search = async (context: InstanceContext) => {
    const others = name ? await findLeftovers({ bundle: name, namespaces }, context) : [];
    const keys = distinct<InstanceKey>([...members, ...others], instanceId);
    return mapConcurrently(keys, 8, async (instance) => {
      const { retained: judged, applied = [] } = session.progress.get(instanceId(instance)) ?? {};
      if (judged) return judged.filter(isDeletable);
      const listed = listedObjects(await readRecord(instance, context));
      const own = [...listed, ...applied.map(({ ref }) => ref)];
      const { retained } = await readRetained(own, { ...context, instance });
      return retained.filter(({ live }) => !live || !protectionOf(live));
    });
  };
  const found = await unlessItFails(
    phase(context, "reading the retained objects", search),
    context,
  );
  // Advice that leaves something out would be worse than none.
  if (!found) return;
  const lines = [
    ...found.flat().map(({ ref, reason }) => `${formatRef(ref)}: ${reason}`),
    ...values.map((ref) => `${formatRef(ref)}: it holds generated values`),
  ];
  const allGone = turns.every(({ target }) => target && !target.render);
  const command = `"timoni ${bundle ? "bundle " : ""}${operation === "undo" ? "delete" : operation}"`;
  // An apply of what has just been taken back would delete other data.
  const way =
    operation !== "undo" || (allGone && !bundle)
      ? `run ${command}`
      : "apply what was there before this run";
  const fix = `to delete all of that, ${way} with --delete-data`;
  const message = ["data is retained:", ...new Set(lines)].join("\n  ");
  session.emit(() => context.emit((retains ? warning : notice)(message, { fix })));
}
