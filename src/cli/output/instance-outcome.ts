import { type Change, type DeleteResult, RunError, type RunResult } from "../../instance/index.js";
import { resultJson } from "../../library/instance-json.js";
import type { Host } from "../host.js";
import { printData } from "./data.js";
import { formatDiff } from "./diff.js";
import { instanceReporter } from "./instance-events.js";
import type { Logger } from "./logger.js";

interface Shown {
  output?: "json" | "yaml";
  diff?: boolean;
}

/** Prints diffs as they come, unless stdout is taken by `-o`, which then holds them. */
export function diffPrinter({ output }: Shown, host: Host) {
  return output ? undefined : (change: Change) => host.print(formatDiff(change, host.color));
}

/** The instance that a command names, and a context whose events go to its log. */
export function forInstance(name: string, host: Host, shown: Shown = {}) {
  const log = host.log.scope(`i:${name}`);
  const context = { ...host, emit: instanceReporter(log, diffPrinter(shown, host)) };
  return { instance: { name, namespace: host.globals.namespace }, context, log };
}

/** Under `-o`, prints the result of a run, also of one that fails. */
export async function printResult<R extends RunResult | DeleteResult>(
  run: Promise<R>,
  { output }: Shown,
  host: Host,
): Promise<R> {
  const print = (result: R, error?: unknown) => {
    if (output) printData(resultJson(result, error), output, host);
  };
  const result = await run.catch((error: unknown) => {
    if (error instanceof RunError) print(error.result, error);
    throw error;
  });
  print(result);
  return result;
}

/** Closes a preview's log, and gives the exit code of any run. */
export function concludeRun(result: RunResult, { diff }: Shown, log: Logger): number {
  if (!result.dryRun) return 0;
  if (result.outcome === "succeeded") log.info("applied successfully (server dry run)");
  return diff && result.drift ? 1 : 0;
}
