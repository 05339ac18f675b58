import { notice } from "../base/context.js";
import { UserError } from "../base/errors.js";
import { addSecretsOf } from "../render/mask.js";
import { liveRenders } from "../store/history.js";
import { type InstanceKey, notFoundError } from "../store/instance.js";
import { readStored } from "../store/state.js";
import { Locks } from "./door.js";
import { runHooks } from "./operations/hooks.js";
import { hooksFor } from "./plan.js";
import type { HookRun, InstanceContext } from "./types.js";

export interface TestResult extends InstanceKey {
  outcome: "succeeded" | "failed";
  hooks: HookRun[];
  error?: UserError;
}

/** Runs the test hooks of the revision that is installed. It stops at the first that fails. */
export function testInstance(instance: InstanceKey, context: InstanceContext): Promise<TestResult> {
  return new Locks().hold(
    { operation: "test" },
    { ...context, instance, policy: {} },
    async (run) => {
      const stored = await readStored(instance, run);
      if (!stored.record) throw notFoundError(instance);
      const { hooks, secretFields } = stored.state;
      for (const render of [{ sets: [], hooks, secretFields }, ...liveRenders(stored)])
        addSecretsOf(render, run.scope.secrets);
      const result: TestResult = { ...instance, outcome: "succeeded", hooks: [] };
      try {
        await runHooks(
          hooksFor("test", hooks) || { event: "test", hooks: [] },
          { stored, result },
          run,
        );
      } catch (error) {
        if (!(error instanceof UserError) || run.signal.aborted) throw error;
        return { ...result, outcome: "failed", error };
      }
      if (result.hooks.length === 0) run.emit(notice("the instance has no test hooks"));
      return result;
    },
  );
}
