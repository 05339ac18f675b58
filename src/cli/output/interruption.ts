import { hasCode, type Problem, UserError } from "../../base/errors.js";
import type { BundleResult } from "../../bundle/run/clusters.js";
import type { DeleteResult, RunResult } from "../../deploy/types.js";

type Result = RunResult | DeleteResult | BundleResult;

/** Adds to an interrupted run's error what state that leaves, and how to go on. */
export function explainInterruption(error: UserError): UserError {
  const result = "result" in error ? (error.result as Result) : undefined;
  if (!result || result.dryRun || !hasCode(error, "INTERRUPTED")) return error;
  const { code, message, at, notes = [], problems } = error;
  const state = "clusters" in result ? bundleState(result) : instanceState(result);
  const all = [...notes, state.message];
  return new UserError({ code, message, at, notes: all, problems, fix: state.fix, cause: error });
}

const again = "run the same command again to finish";

function instanceState(result: RunResult | DeleteResult): Problem {
  const { name, namespace, changes } = result;
  const count = changes.filter(({ action }) =>
    /^(created|configured|recreated|deleted)$/.test(action),
  );
  if (result.operation === "delete") {
    return { message: `${name} is partly deleted: ${count.length} object(s) so far`, fix: again };
  }
  if (result.rolledBack) return { message: `${name} is as it was before the run`, fix: again };
  const target = `${name} -n ${namespace}`;
  const back = result.previousRevision
    ? `rollback ${target}" to go back`
    : `delete ${target}" to remove it`;
  return {
    message: `${count.length} object(s) of ${name} were changed and stay so; others may be as they were`,
    fix: result.operation === "rollback" ? again : `${again}, or "timoni ${back}`,
  };
}

function bundleState({ operation, clusters }: BundleResult): Problem {
  const instances = clusters.flatMap((cluster) => cluster.instances);
  const done = instances.filter(({ outcome }) => outcome === "succeeded").length;
  const bundle = clusters.find((cluster) => cluster.run)?.bundle;
  const back =
    operation === "apply" && bundle ? `, or "timoni bundle rollback ${bundle}" to go back` : "";
  return {
    message: `${done} instance(s) were finished, and any that had started may be partly changed`,
    fix: again + back,
  };
}
