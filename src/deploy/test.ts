import { notice } from "../base/context.js";
import { UserError } from "../base/errors.js";
import { addSecretsOf } from "../render/mask.js";
import { phase } from "../store/context.js";
import { currentRevision, liveRenders, readStored } from "../store/history.js";
import { withLock } from "./door.js";
import { runHooks } from "./operations/hooks.js";
import { type HookRun, type InstanceContext, type InstanceKey, notFoundError } from "./types.js";

export interface TestResult extends InstanceKey {
  outcome: "succeeded" | "failed";
  hooks: HookRun[];
  error?: UserError;
}

/** Runs the test hooks of the revision that is installed. It stops at the first that fails. */
export function testInstance(key: InstanceKey, context: InstanceContext): Promise<TestResult> {
  return withLock({ ...key, operation: "test" }, context, async (run) => {
    const stored = await phase(run, "reading the record", (run) => readStored(key, run));
    if (!stored.record) throw notFoundError(key);
    const render = currentRevision(stored) && liveRenders(stored).at(-1);
    if (render) addSecretsOf(render, run.scope.secrets);
    const result: TestResult = { ...run.instance, outcome: "succeeded", hooks: [] };
    try {
      await runHooks("test", render, result, run);
    } catch (error) {
      if (!(error instanceof UserError) || run.signal.aborted) throw error;
      return { ...result, outcome: "failed", error };
    }
    if (result.hooks.length === 0) run.emit(notice("the instance has no test hooks"));
    return result;
  });
}
