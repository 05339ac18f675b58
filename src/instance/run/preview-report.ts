import { type KubeObject, refOf } from "../../base/data/object.js";
import { addSecretsOf, objectMasker } from "../../render/mask.js";
import type { Hook } from "../../render/types.js";
import { fingerprintOf } from "../plan/fingerprint.js";
import type { InstanceRun } from "../run-context.js";
import { liveRenders, type Stored } from "../store/history.js";
import type { Change, RunResult } from "../types.js";
import { type DesiredState, reportChange } from "./desired-state.js";

/** Reports a preview's changes, masked, and collects what the plan's ID is made from. */
export function previewReporter(
  target: DesiredState,
  { stored, result }: { stored: Stored; result: RunResult },
  run: InstanceRun,
) {
  const { secrets } = run.scope;
  const renders = [...liveRenders(stored), target.render];
  for (const render of renders) addSecretsOf(render, secrets);
  const maskObject = objectMasker(renders, secrets);
  // The ID is the same with and without --show-secrets.
  const forId = objectMasker(renders, secrets.concealed());
  const masked = (change: Change, maskWith: typeof maskObject): Change => {
    const { before, after } = change.diff ?? {};
    const diff = {
      before: before && maskWith(before, { other: after, side: "before" }),
      after: after && maskWith(after, { other: before, side: "after" }),
    };
    return change.diff ? { ...change, diff } : change;
  };
  const fingerprints: string[] = (result.fingerprints = []);
  return {
    /** `change` comes with its diff, which is dropped unless one was asked for. */
    report(change: Change, desired?: KubeObject): void {
      const { diff: _, ...plain } = change;
      fingerprints.push(
        fingerprintOf(masked(change, forId), desired && change.diff && forId(desired)),
      );
      reportChange(target.diff ? masked(change, maskObject) : plain, result, run);
    },
    noteHooks(hooks: readonly Hook[] = []): void {
      for (const { object } of hooks) {
        const after = forId(object);
        fingerprints.push(
          fingerprintOf({ ref: refOf(object), action: "created", diff: { after } }, after),
        );
      }
    },
  };
}
