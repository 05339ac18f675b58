import { errorMessage, UserError } from "../../base/errors.js";
import { cleanUp, type InstanceRun } from "../run-context.js";

const longestReason = 300;

export interface RunEnding {
  outcome: "failed" | "interrupted";
  /** One short line, for an annotation and a table cell. */
  reason: string;
}

/** Has `record` write how a run ended. If even that fails, the run will show as interrupted. */
export async function recordEnding(
  { error, doing }: { error: unknown; doing: string },
  run: InstanceRun,
  record: (ending: RunEnding, run: InstanceRun) => Promise<void>,
): Promise<RunEnding["outcome"]> {
  const stopped = run.signal.aborted && !run.lock?.lost.aborted;
  const message = errorMessage(error);
  const [line = ""] = run.scope.secrets.mask(message).split("\n", 1);
  const short =
    line.length > longestReason ? `${[...line].slice(0, longestReason).join("")}…` : line;
  const ending: RunEnding = stopped
    ? { outcome: "interrupted", reason: `stopped while ${doing}` }
    : { outcome: "failed", reason: short };
  try {
    await cleanUp(run, (run) => record(ending, run));
  } catch (failure) {
    if (!(failure instanceof UserError)) throw failure;
  }
  return ending.outcome;
}
