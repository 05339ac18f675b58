import { previewError, RunError } from "../../instance/errors.js";
import type { Change, DeleteResult, RunResult } from "../../instance/types.js";
import { resultJson } from "../../library/instance-json.js";
import type { Host } from "../host.js";
import { formatOutput } from "./data.js";
import { formatDiff } from "./diff.js";
import type { Logger } from "./logger.js";

interface Shown {
  output?: "json" | "yaml";
  diff?: boolean;
}

/** Prints diffs as they come, unless stdout is taken by `-o`, which then holds them. */
export function diffPrinter({ output }: Shown, host: Host) {
  return output ? undefined : (change: Change) => host.print(formatDiff(change, host.color));
}

/** Under `-o`, prints the result of a run, also of one that fails. */
export async function printResult<R extends RunResult | DeleteResult>(
  run: Promise<R>,
  { output, diff }: Shown,
  host: Host,
): Promise<R> {
  const print = (result: R, error?: unknown) => {
    if (output) host.print(formatOutput(resultJson(result, error), output));
  };
  const result = await run.catch((error: unknown) => {
    if (error instanceof RunError) print(error.result, error);
    throw error;
  });
  print(result, result.operation === "delete" ? undefined : previewError(result, diff));
  return result;
}

/** Closes a preview's log, and gives the exit code of any run. */
export function concludeRun(result: RunResult, { diff }: Shown, log: Logger): number {
  if (!result.dryRun) return 0;
  const error = previewError(result, diff);
  if (error) throw error;
  if (result.outcome === "succeeded") log.info("applied successfully (server dry run)");
  return diff && result.drift ? 1 : 0;
}
