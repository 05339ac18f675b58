import { type DeleteResult, RunError, type RunResult } from "../../deploy/types.js";
import { resultJson } from "../../library/instance-json.js";
import type { DiffFlags } from "../args/run-flags.js";
import type { Host } from "../host.js";
import { printData } from "./data.js";
import { instanceReporter } from "./instance-events.js";
import { logPlan, Review } from "./review.js";

/** The instance that a command names, and a context whose events go to its log. */
export function forInstance(name: string, host: Host, flags: DiffFlags = {}) {
  const log = host.log.scope(`i:${name}`);
  const review = new Review(flags, host);
  const context = { ...host, helmEnv: host.env, emit: instanceReporter(log, review) };

  /** Prints a run's result, also when it fails, and gives the exit code. */
  const conclude = async (run: Promise<RunResult | DeleteResult>): Promise<number> => {
    const print = (result?: RunResult | DeleteResult, error?: unknown) => {
      if (result && flags.output) printData(resultJson(result, error), flags.output, host);
      review.finish(result ? [{ ...result, label: name }] : [], { ...result, error });
    };
    const result = await run.catch((error: unknown) => {
      print(error instanceof RunError ? (error.result as RunResult) : undefined, error);
      throw error;
    });
    print(result);
    if (result.operation === "delete") return 0;
    if (!result.dryRun && result.restored) log.info(`rolled back to revision ${result.restored}`);
    const drift = review.wanted && result.drift;
    if (result.dryRun && !drift) log.info("applied successfully (server dry run)");
    logPlan(result, host);
    return drift ? 1 : 0;
  };
  return { instance: { name, namespace: host.globals.namespace }, context, log, conclude };
}
