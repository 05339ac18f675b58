import { mapConcurrently } from "../base/concurrency.js";
import { countOf, dig, listOf, parseObject, textOf } from "../base/data/json.js";
import { type BundleRun, type RunChange, runKey, sortRuns } from "./bundle-runs.js";
import type { ClusterContext } from "./context.js";
import { readHistory } from "./history.js";
import { instanceId, sameInstance } from "./instance.js";
import type { PrunedCopy } from "./pruned.js";
import type { InstanceRecord } from "./record.js";

// The annotations that a bundle puts on the records and revisions of its instances.

const graphAnnotation = "bundle.timoni.sh/graph";
const runAnnotation = "bundle.timoni.sh/run";
/** The number of a run that changed the instance, and that could not be stored. */
export const unsavedRunAnnotation = "bundle.timoni.sh/unsaved-run";

export type Annotations = Readonly<Record<string, string>>;

/** An instance's place in its bundle, so that deleting needs no file. */
export interface BundlePlace {
  position: number;
  dependsOn?: string[];
  readsFrom?: string[];
}

export function placeAnnotations(place: BundlePlace | undefined): Annotations {
  const readsFrom = place?.readsFrom?.[0] ? place.readsFrom : undefined;
  return place ? { [graphAnnotation]: JSON.stringify({ ...place, readsFrom }) } : {};
}

export function placeOf({ annotations }: { annotations: Annotations }): BundlePlace | undefined {
  const place = parseObject(annotations[graphAnnotation]);
  if (typeof place?.position !== "number") return undefined;
  const dependsOn = place.dependsOn === undefined ? undefined : listOf(place.dependsOn).map(textOf);
  return { position: place.position, dependsOn, readsFrom: listOf(place.readsFrom).map(textOf) };
}

export function runAnnotations(bundle: string, { run, time, operation }: BundleRun): Annotations {
  return { [runAnnotation]: JSON.stringify({ bundle, run, time, operation, format: 2 }) };
}

/** A mark without a `format` is from a release that stored no runs. The oldest name no bundle. */
export function markOf({ annotations }: { annotations: Annotations }, bundle: string) {
  const mark = parseObject(annotations[runAnnotation]);
  const run = countOf(mark?.run);
  if (!mark || !run || (mark.bundle ?? bundle) !== bundle) return undefined;
  const [time, operation] = [textOf(mark.time), textOf(mark.operation)];
  const removes = listOf(mark.removes).map(textOf);
  const undoes = {
    run: countOf(dig(mark, "undoes", "run")) ?? 0,
    time: textOf(dig(mark, "undoes", "time")),
  };
  return {
    run,
    time,
    operation,
    removes,
    undoes,
    named: "bundle" in mark,
    stored: "format" in mark,
  };
}

/** Works out the runs of releases that only marked revisions, oldest first. */
export async function runsFromMarks(
  {
    bundle,
    members,
    copies,
  }: { bundle: string; members: readonly InstanceRecord[]; copies: readonly PrunedCopy[] },
  context: ClusterContext,
): Promise<BundleRun[]> {
  const histories = await mapConcurrently(members, 16, async ({ name, namespace }) => {
    const { revisions } = await readHistory({ name, namespace }, context, { from: 1 });
    return revisions.map((revision) => ({ ...revision, name, namespace }));
  });
  const entries = [...histories.flat(), ...members, ...copies];
  const marks = entries.flatMap((it) => markOf(it, bundle) ?? []);
  const runs = new Map<string, BundleRun>();
  const note = (
    { run, time }: Pick<BundleRun, "run" | "time">,
    operation: BundleRun["operation"],
    change: RunChange,
  ) => {
    const known = runs.get(runKey({ run, time })) ?? {
      run,
      time,
      operation,
      unfinished: [],
      changes: [],
    };
    runs.set(runKey(known), known);
    if (known.changes.some((it) => sameInstance(it, change))) return;
    known.changes.push(change);
    if (change.outcome !== "succeeded") known.unfinished.push(instanceId(change));
  };
  const digests = new Map<RunChange, string>();
  for (const entry of entries) {
    const mark = markOf(entry, bundle);
    if (!mark || mark.stored) continue;
    // An adopted instance brings marks of another bundle, from which no later run has counted on.
    if (!mark.named && marks.some(({ run, time }) => time > mark.time && run <= mark.run)) continue;
    const kind = mark.operation === "rollback" ? "rollback" : "apply";
    for (const id of mark.removes) {
      const [namespace = "", name = ""] = id.split("/");
      const removed = { name, namespace, outcome: "succeeded" } as const;
      // A rollback has deleted the last trace of what the run before it installed.
      if (mark.undoes.run) note(mark.undoes, "apply", { ...removed, operation: "install" });
      // An instance that still exists was not deleted, unless a later run installed it again.
      const stayed = members.some(
        (it) =>
          sameInstance(it, removed) && it.createdAt <= mark.time && it.run?.operation !== "delete",
      );
      if (!stayed) note(mark, kind, { ...removed, operation: "delete" });
    }
    if (!("outcome" in entry) || entry.operation === "import") continue;
    const { name, namespace, operation, outcome, previous, revision, restored, module } = entry;
    const change = {
      name,
      namespace,
      operation,
      outcome,
      previous,
      revision,
      restored,
      version: module.version,
    };
    digests.set(change, entry.renderDigest);
    const undone =
      mark.operation === "undo" &&
      runs.get(runKey(mark))?.changes.find((it) => sameInstance(it, entry));
    if (undone) undone.undone ||= outcome === "succeeded";
    // "timoni rollback" copies the record's mark into a revision that no bundle run made.
    else if (mark.operation === kind && (operation !== "rollback" || kind === "rollback"))
      note(mark, kind, change);
  }
  const all = sortRuns([...runs.values()]);
  for (const [index, run] of all.entries()) {
    run.first = index === 0 && run.changes.every((it) => it.operation === "install");
    const before = all[index - 1];
    const repeats = (old: RunChange) =>
      run.changes.some((it) => sameInstance(it, old) && digests.get(it) === digests.get(old));
    if (before?.changes.some((it) => it.outcome !== "succeeded" && repeats(it)))
      run.retries = before.run;
  }
  return all;
}
