import { mapConcurrently } from "../../base/concurrency.js";
import { compareText, countOf, listOf, parseObject, textOf } from "../../base/data/json.js";
import {
  type HistoryEntry,
  instanceHistory,
  type InstanceKey,
  type InstanceRecord,
} from "../../instance/index.js";
import { type BundleRef, onCluster } from "../fleet.js";
import { memberId } from "./members.js";

const runAnnotation = "bundle.timoni.sh/run";
const parallelReads = 16;
const mostRemovedNames = 100;

/**
 * A bundle has no object of its own on the cluster. Each run marks the records that it writes and
 * the revisions that it adds, and its history is read back from those marks.
 */
export interface RunMark {
  /** Counts the runs on one cluster, including those that changed nothing. */
  run: number;
  /** When the command began. It is the same on all clusters, so it identifies the command. */
  time: string;
  /** `undo`: an apply that takes itself back after a failure. */
  operation: "apply" | "rollback" | "undo";
  /** The instances that the run sets out to delete, by `memberId`. */
  removes: string[];
}

export function runAnnotations({ removes, ...mark }: RunMark): Record<string, string> {
  const listed = removes.length > 0 ? removes.slice(0, mostRemovedNames) : undefined;
  return { [runAnnotation]: JSON.stringify({ ...mark, removes: listed }) };
}

function markOf({ annotations }: { annotations: Readonly<Record<string, string>> }) {
  const mark = parseObject(annotations[runAnnotation]);
  const run = countOf(mark?.run);
  const operation = (["apply", "rollback", "undo"] as const).find((it) => it === mark?.operation);
  if (!mark || !run || !operation) return undefined;
  return { run, time: textOf(mark.time), operation, removes: listOf(mark.removes).map(textOf) };
}

async function readHistories(bundleRef: BundleRef, members: readonly InstanceRecord[]) {
  const context = await onCluster(bundleRef);
  return mapConcurrently(members, parallelReads, async (member) => ({
    member,
    revisions: await instanceHistory(member, context),
  }));
}

export async function nextRun(
  bundleRef: BundleRef,
  members: readonly InstanceRecord[],
): Promise<number> {
  // A run that fails leaves its mark on the revision alone.
  const unfinished = await readHistories(
    bundleRef,
    members.filter((member) => member.run),
  );
  const marked = [...members, ...unfinished.flatMap(({ revisions }) => revisions)];
  return marked.reduce((highest, it) => Math.max(highest, markOf(it)?.run ?? 0), 0) + 1;
}

/** What a run did to one instance. */
export interface RunChange extends InstanceKey {
  revision: HistoryEntry;
  /** Its last good revision before the run, unless that is no longer kept. */
  before?: HistoryEntry;
  /** The run failed, and took this change back. */
  undone: boolean;
  /** Something else has changed the instance since. */
  superseded: boolean;
}

export interface BundleRun {
  run: number;
  time: string;
  operation: "apply" | "rollback";
  changes: RunChange[];
  /** The instances that it deleted. */
  removed: InstanceKey[];
}

/** The runs that changed something of which a trace is kept, oldest first. */
export async function readRuns(bundleRef: BundleRef, members: readonly InstanceRecord[]) {
  const runs = new Map<string, BundleRun>();
  const created = new Map(members.map((member) => [memberId(member), member]));
  const runOf = ({ run, time, operation, removes }: RunMark) => {
    const known = runs.get(`${run} ${time}`);
    if (known) return known;
    // An instance that still exists was not deleted, unless a later run installed it again.
    const gone = removes.filter((id) => (created.get(id)?.createdAt ?? "9") > time);
    const removed = gone
      .map((id) => id.split("/"))
      .map(([namespace = "", name = ""]) => ({ name, namespace }));
    const kind = operation === "rollback" ? operation : "apply";
    const added: BundleRun = { run, time, operation: kind, changes: [], removed };
    runs.set(`${run} ${time}`, added);
    return added;
  };

  for (const { member, revisions } of await readHistories(bundleRef, members)) {
    const latest = markOf(member);
    if (latest) runOf(latest);
    const changes = new Map<BundleRun, RunChange>();
    for (const revision of revisions) {
      const mark = markOf(revision);
      if (!mark || revision.operation === "import") continue;
      // "timoni rollback" copies the record's mark into a revision that no bundle run made.
      if ((revision.operation === "rollback") === (mark.operation === "apply")) continue;
      const run = runOf(mark);
      // Go Timoni adds no revision: after it, none is current.
      const overwritten = revision.outcome === "succeeded" && !revision.current;
      const superseded = overwritten || revision !== revisions.at(-1);
      const earlier = changes.get(run);
      if (earlier && mark.operation === "undo" && !earlier.undone) {
        Object.assign(earlier, { undone: revision.outcome === "succeeded", superseded });
      }
      if (earlier || mark.operation === "undo") continue;
      const before = revisions.find((it) => it.revision === revision.previous);
      const { name, namespace } = member;
      const change = { name, namespace, revision, before, undone: false, superseded };
      changes.set(run, change);
      run.changes.push(change);
    }
  }
  return [...runs.values()]
    .filter(({ changes, removed }) => changes.length > 0 || removed.length > 0)
    .sort((a, b) => a.run - b.run || compareText(a.time, b.time));
}
