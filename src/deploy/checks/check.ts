import { mapConcurrently } from "../../base/concurrency.js";
import { warning } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import { phase, unlessItFails } from "../../store/context.js";
import { readOnly } from "../door.js";
import type { Turn } from "../plan.js";
import type { InstanceContext } from "../types.js";
import type { Session } from "../work.js";
import { checkApis } from "./apis.js";
import { checkData } from "./data.js";
import type { Check } from "./obstacle.js";
import { checkOwners } from "./owners.js";
import { checkRights } from "./rights.js";
import { checkSecretQuota } from "./secret-quota.js";

const mostListed = 50;

const checks: Check[] = [checkRights, checkData, checkApis, checkOwners, checkSecretQuota];

/**
 * Checks turns of a plan before their first write. It refuses only what is sure to fail or to lose
 * data, and warns of the rest. Its requests grow with the kinds and namespaces, not the objects.
 */
export async function checkPlan(given: readonly Turn[], session: Session, outer: InstanceContext) {
  const { policy, operation } = session.goal;
  const turns = given.filter(({ part }) => part === "main" || part === "first");
  const checking = phase(
    { ...outer, cluster: readOnly(outer.cluster) },
    "checking the run",
    (context) => mapConcurrently(checks, checks.length, (check) => check(turns, session, context)),
  );
  // What a check cannot find out, the run itself will.
  const obstacles = (await unlessItFails(checking, outer))?.flat() ?? [];

  // Whoever previews may have fewer rights than whoever applies, and wants to see all the changes.
  // An undo that gets half-way is better than none.
  const refusals = obstacles.filter(
    ({ certain }) => certain && !policy.dryRun && operation !== "undo",
  );
  for (const { message, fix, certain } of obstacles.filter((it) => !refusals.includes(it))) {
    outer.emit(
      warning(certain && policy.dryRun ? `${message}; a real run would be refused` : message, {
        fix,
      }),
    );
  }
  const [first] = refusals;
  if (!first) return;
  const more =
    refusals.length > mostListed ? [{ message: `and ${refusals.length - mostListed} more` }] : [];
  const problems = [...refusals.slice(0, mostListed), ...more];
  const untouched = [...session.progress.values()].every(({ result }) => !result);
  const message = `the run would fail, so ${untouched ? "nothing was written" : "this instance was not changed"}`;
  throw new UserError({ code: first.code, message, problems });
}
