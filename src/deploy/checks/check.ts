import { mapConcurrently } from "../../base/concurrency.js";
import { warning } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import { phase } from "../../store/context.js";
import type { InstanceContext, RunOptions } from "../types.js";
import { checkApis } from "./apis.js";
import { checkCrds } from "./crds.js";
import { type PlannedInstance, unlessItFails } from "./obstacle.js";
import { checkOwners } from "./owners.js";
import { checkRights } from "./rights.js";

const mostListed = 50;

/**
 * Checks all instances of a run before its first write. It refuses only what is sure to fail or to
 * lose data, and warns of the rest. Its requests grow with the kinds and namespaces, not the objects.
 */
export async function checkRun(
  planned: readonly PlannedInstance[],
  options: RunOptions,
  outer: InstanceContext,
): Promise<void> {
  const preview = options.dryRun || options.diff;
  // A preview finds missing APIs and owners itself, and so does a single instance its owners.
  const checks = [
    checkRights,
    checkCrds,
    ...(preview ? [] : [checkApis]),
    ...(preview || options.overwriteOwnership || planned.length < 2 ? [] : [checkOwners]),
  ];
  const checked = planned.map((it) =>
    options.noHooks && it.render ? { ...it, render: { ...it.render, hooks: undefined } } : it,
  );
  const checking = phase(outer, "checking the run", (context) =>
    mapConcurrently(checks, checks.length, (check) => check(checked, context)),
  );
  const obstacles = (await unlessItFails(checking, outer))?.flat() ?? [];

  // Whoever previews may have fewer rights than whoever applies, and wants to see all the changes.
  const refusals = obstacles.filter(({ certain }) => certain && !preview);
  for (const { message, fix, certain } of obstacles.filter((it) => !refusals.includes(it))) {
    outer.emit(warning(certain ? `${message}; a real run would be refused` : message, { fix }));
  }
  const [first] = refusals;
  if (!first) return;
  const more =
    refusals.length > mostListed ? [{ message: `and ${refusals.length - mostListed} more` }] : [];
  const problems = [...refusals.slice(0, mostListed), ...more];
  throw new UserError({
    code: first.code,
    message: "the run would fail, so nothing was written",
    problems,
  });
}
