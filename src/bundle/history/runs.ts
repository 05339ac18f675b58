import { mapConcurrently } from "../../base/concurrency.js";
import { compareText } from "../../base/data/json.js";
import { type HistoryEntry, instanceHistory } from "../../deploy/inspect/history.js";
import type { InstanceKey } from "../../deploy/types.js";
import type { PrunedCopy } from "../../store/pruned.js";
import type { InstanceRecord } from "../../store/record.js";
import { type BundleRef, onCluster } from "../fleet.js";
import { markOf, ownMarks, type RunMark } from "./marks.js";
import { memberId } from "./members.js";
import { findCopies } from "./pruned.js";

const parallelReads = 16;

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
  const marks = marked.flatMap((it) => markOf(it) ?? []);
  const own = marks.filter(ownMarks(bundleRef.name, marks));
  return own.reduce((highest, { run }) => Math.max(highest, run), 0) + 1;
}

/** What a run did to one instance. */
export interface RunChange extends InstanceKey {
  revision: HistoryEntry;
  /** Its last good revision before the run, unless that is no longer kept. */
  before?: HistoryEntry;
  /** For a rollback, the revision that it set out to restore, unless that is no longer kept. */
  restored?: HistoryEntry;
  /** The run failed, and took this change back. */
  undone: boolean;
  /** Something other than a rollback of the bundle has changed the instance since. */
  superseded: boolean;
}

export interface BundleRun extends Pick<RunMark, "run" | "time" | "removes" | "undoes"> {
  operation: "apply" | "rollback";
  changes: RunChange[];
  /** The instances that it deleted. */
  removed: InstanceKey[];
  /** What is kept of those. */
  copies: PrunedCopy[];
}

export function changedSomething({ changes, removed, copies }: BundleRun): boolean {
  return changes.length + removed.length + copies.length > 0;
}

/** The runs that changed something of which a trace is kept, oldest first. */
export async function readRuns(bundleRef: BundleRef, members: readonly InstanceRecord[]) {
  return (await readAllRuns(bundleRef, members)).filter(changedSomething);
}

/** Also the runs of which only a record's mark tells. */
export async function readAllRuns(bundleRef: BundleRef, members: readonly InstanceRecord[]) {
  if (members.length === 0) return [];
  const histories = await readHistories(bundleRef, members);
  const copies = await findCopies(bundleRef, members);
  const marked = [...members, ...copies, ...histories.flatMap(({ revisions }) => revisions)];
  const isOwn = ownMarks(
    bundleRef.name,
    marked.flatMap((it) => markOf(it) ?? []),
  );
  const ownMarkOf = (it: Parameters<typeof markOf>[0]) => {
    const mark = markOf(it);
    return mark && isOwn(mark) ? mark : undefined;
  };

  const runs = new Map<string, BundleRun>();
  const created = new Map(members.map((member) => [memberId(member), member]));
  const runOf = ({ run, time, operation, removes, undoes }: RunMark) => {
    const known = runs.get(`${run} ${time}`);
    if (known) return known;
    // An instance that still exists was not deleted, unless a later run installed it again.
    const gone = removes.filter((id) => (created.get(id)?.createdAt ?? "9") > time);
    const added: BundleRun = {
      ...{ run, time, removes, undoes, changes: [], copies: [] },
      operation: operation === "rollback" ? operation : "apply",
      removed: gone
        .map((id) => id.split("/"))
        .map(([namespace = "", name = ""]) => ({ name, namespace })),
    };
    runs.set(`${run} ${time}`, added);
    return added;
  };

  for (const copy of copies) {
    const mark = ownMarkOf(copy);
    if (mark) runOf(mark).copies.push(copy);
  }
  for (const { member, revisions } of histories) {
    const latest = ownMarkOf(member);
    if (latest) runOf(latest);
    const changes = new Map<BundleRun, RunChange>();
    for (const [index, revision] of revisions.entries()) {
      const mark = ownMarkOf(revision);
      if (!mark || revision.operation === "import") continue;
      // "timoni rollback" copies the record's mark into a revision that no bundle run made.
      if (revision.operation === "rollback" && mark.operation === "apply") continue;
      const run = runOf(mark);
      const since = revisions.slice(index + 1);
      const newest = since.at(-1) ?? revision;
      // Go Timoni adds no revision: after it, none is current.
      const overwritten = newest.outcome === "succeeded" && !newest.current && !member.run;
      const superseded = overwritten || since.some((it) => ownMarkOf(it)?.operation !== "rollback");
      const earlier = changes.get(run);
      if (earlier && mark.operation === "undo" && !earlier.undone) {
        Object.assign(earlier, { undone: revision.outcome === "succeeded", superseded });
      }
      if (earlier || mark.operation === "undo") continue;
      const [before, restored] = [revision.previous, revision.restored].map((number) =>
        revisions.find((it) => it.revision === number),
      );
      const { name, namespace } = member;
      const change = { name, namespace, revision, before, restored, undone: false, superseded };
      changes.set(run, change);
      run.changes.push(change);
    }
  }
  return [...runs.values()].sort((a, b) => a.run - b.run || compareText(a.time, b.time));
}
