import { createHash } from "node:crypto";
import type { Context, Notice } from "../base/context.js";
import { refKey } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import type { BundleResult } from "../bundle/run/results.js";
import type { DeleteResult, RunOptions, RunResult } from "../deploy/types.js";

type Planned = RunResult | BundleResult;
type PlanOptions = Pick<RunOptions, "dryRun" | "diff" | "expectPlan">;

/**
 * Gives a preview its plan's ID. With `expectPlan`, a real run is previewed first, on all of its
 * clusters, and is refused if the ID is another.
 */
export async function withPlan<
  Options extends PlanOptions,
  C extends Context<never>,
  Result extends Planned,
>(
  action: (options: Options, context: C) => Promise<Result>,
  options: Options,
  context: C,
): Promise<Result> {
  const { expectPlan } = options;
  const preview = async (options: Options, context: C) => {
    const result = await action(options, context);
    result.planId = planIdOf(result);
    if (expectPlan === undefined || expectPlan === result.planId) return result;
    const now = result.planId ? `is now ${result.planId}` : "cannot be known before an output is";
    throw new UserError({
      code: "PLAN_CHANGED",
      message: `the expected plan is ${expectPlan}, but the plan ${now}; nothing was written`,
      fix: "the cluster, a source or a value has changed: preview again with --diff, and review that plan",
    });
  };
  if (options.dryRun || options.diff) return preview(options, context);
  if (expectPlan === undefined) return action(options, context);

  // The preview's lines are of interest only if it finds something else.
  const held: Notice[] = [];
  try {
    await preview(
      { ...options, dryRun: true },
      { ...context, emit: (event) => void held.push(event) },
    );
  } catch (error) {
    held.forEach((event) => context.emit(event));
    throw error;
  }
  return action(options, context);
}

function planIdOf(result: Planned): string | undefined {
  const runs: { cluster?: string; run?: RunResult | DeleteResult }[] =
    "clusters" in result
      ? result.clusters.flatMap(({ cluster, instances }) =>
          instances.map((it) => ({ cluster, run: it.result })),
        )
      : [{ run: result }];
  const lines: string[] = [];
  for (const { cluster = "", run } of runs) {
    if (!run) return undefined;
    const changes =
      (run.operation !== "delete" && run.fingerprints) ||
      run.changes.map(({ ref, action }) => `${refKey(ref)} ${action}`);
    const hooks = run.hooks?.map(({ event, ref }) => `${event} ${refKey(ref)}`);
    lines.push(JSON.stringify([cluster, run.namespace, run.name, changes.toSorted(), hooks]));
  }
  return createHash("sha256").update(lines.sort().join("\n")).digest("hex").slice(0, 20);
}
