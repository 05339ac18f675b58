import { countOf, dig, listOf, parseObject, textOf } from "../../base/data/json.js";

const runAnnotation = "bundle.timoni.sh/run";
const mostRemovedNames = 100;

/**
 * A bundle has no object of its own on the cluster. Each run marks the records that it writes and
 * the revisions that it adds, and its history is read back from those marks.
 */
export interface RunMark {
  /** Absent in the marks of earlier releases. */
  bundle?: string;
  /** Counts the runs on one cluster, including those that changed nothing. */
  run: number;
  /** When the command began. It is the same on all clusters, so it identifies the command. */
  time: string;
  /** `undo`: an apply that takes itself back after a failure. */
  operation: "apply" | "rollback" | "undo";
  /** The instances that the run sets out to delete, by `memberId`. */
  removes: string[];
  /** For a rollback, the apply that it takes back. */
  undoes?: { run: number; time: string };
}

export function runAnnotations({ removes, ...mark }: RunMark): Record<string, string> {
  const listed = removes.length > 0 ? removes.slice(0, mostRemovedNames) : undefined;
  return { [runAnnotation]: JSON.stringify({ ...mark, removes: listed }) };
}

export function markOf(marked: {
  annotations: Readonly<Record<string, string>>;
}): RunMark | undefined {
  const mark = parseObject(marked.annotations[runAnnotation]);
  const run = countOf(mark?.run);
  const operation = (["apply", "rollback", "undo"] as const).find((it) => it === mark?.operation);
  if (!mark || !run || !operation) return undefined;
  const undone = countOf(dig(mark, "undoes", "run"));
  return {
    ...{ run, operation, time: textOf(mark.time), removes: listOf(mark.removes).map(textOf) },
    bundle: textOf(mark.bundle) || undefined,
    undoes: undone ? { run: undone, time: textOf(dig(mark, "undoes", "time")) } : undefined,
  };
}

/**
 * Tells a bundle's own marks from those that an adopted instance brought with it. A mark without a
 * name is another bundle's if a later run did not count on from it.
 */
export function ownMarks(bundle: string, all: readonly RunMark[]): (mark: RunMark) => boolean {
  const candidates = all.filter((mark) => (mark.bundle ?? bundle) === bundle);
  return (mark) =>
    mark.bundle
      ? mark.bundle === bundle
      : !candidates.some(({ run, time }) => time > mark.time && run <= mark.run);
}
