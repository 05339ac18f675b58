import type { Notice } from "../../base/context.js";
import { formatRef } from "../../base/data/object.js";
import type { Change, InstanceEvent } from "../../deploy/types.js";
import type { ObjectState } from "../../kube/readiness/wait.js";
import type { Logger } from "./logger.js";
import type { Review } from "./review.js";

const mostNamed = 5;
/** A log skips the states that pass sooner than this, so that a quick wait leaves no line. */
const settleTime = 250;

/** Under `--diff` further unchanged objects are only counted. */
const mostUnchanged = 5;

/** Words one instance's events. `review` gets each change that carries a diff, after its line. */
export function instanceReporter(log: Logger, review?: Pick<Review, "wanted" | "onDiff">) {
  let unchanged = 0;
  const removals = { deleted: 0, skipped: 0 };
  let [logged, latest] = ["", ""];
  let timer: NodeJS.Timeout | undefined;
  const logLatest = () => {
    clearTimeout(timer);
    timer = undefined;
    if (latest && latest !== logged) log.info(latest);
    logged = latest;
  };
  const showPending = (until: "ready" | "deleted", pending: readonly ObjectState[]) => {
    const goal = until === "ready" ? "become ready" : "be deleted";
    const head = `waiting for ${pending.length} resource(s) to ${goal}`;
    const named = pending.slice(0, mostNamed).map(stateLine);
    if (pending.length > mostNamed) named.push(`and ${pending.length - mostNamed} more`);
    if (log.interactive) {
      return log.status(pending.length > 0 ? [head, ...named.map((line) => `  ${line}`)] : []);
    }
    latest = pending.length > 0 ? `${head}: ${named.join("; ")}` : "";
    if (latest) timer ??= setTimeout(logLatest, settleTime);
    else logLatest();
  };

  const report = (event: InstanceEvent | Notice): true => {
    switch (event.type) {
      case "notice":
        log.notice(event);
        return true;
      case "waiting":
        showPending(event.until, event.pending);
        return true;
      case "change": {
        const { change, dryRun } = event;
        if (change.action === "deleted" || change.action === "skipped") removals[change.action]++;
        if (review?.wanted && change.action === "unchanged" && ++unchanged > mostUnchanged)
          return true;
        const refused = change.action === "refused" || change.action === "immutable";
        log[refused ? "error" : "info"](changeLine(change, dryRun));
        if (change.diff) review?.onDiff(change);
        return true;
      }
      case "all-deleted": {
        const { deleted, skipped } = removals;
        const partly = `${deleted} resource(s) have been deleted, and ${skipped} left in the cluster`;
        log.info(skipped > 0 ? partly : "all resources have been deleted");
        return true;
      }
      case "rendered":
      case "hook":
      case "lock-waiting":
      case "run-started":
      case "rollback-started":
      case "undo-started":
      case "delete-started":
      case "set-started":
      case "set-ready": {
        if (event.type === "delete-started") removals.deleted = removals.skipped = 0;
        const line = progressLine(event);
        if (line) log.info(line);
        return true;
      }
    }
  };
  return (event: InstanceEvent | Notice): void => void report(log.masked(event));
}

function progressLine(
  event: Exclude<InstanceEvent, { type: "waiting" | "change" | "all-deleted" }>,
): string {
  switch (event.type) {
    case "hook": {
      const { event: when, ref, outcome } = event.hook;
      const state = {
        planned: "would run",
        running: "is running",
        succeeded: "succeeded",
        failed: "failed",
      };
      return `${when} hook ${formatRef(ref)} ${state[outcome]}`;
    }
    case "rendered":
      return `using module ${event.module.name} version ${event.module.version}`;
    case "lock-waiting":
      return `waiting for the lock held by ${event.holder}`;
    case "run-started": {
      const { name, namespace } = event.instance;
      const verb = event.exists ? "upgrading" : "installing";
      return event.dryRun ? "" : `${verb} ${name} in namespace ${namespace}`;
    }
    case "rollback-started": {
      const { name, namespace } = event.instance;
      const suffix = event.dryRun ? " (server dry run)" : "";
      return `rolling back ${name} in namespace ${namespace} to revision ${event.revision}${suffix}`;
    }
    case "undo-started":
      return `rolling back the install of ${event.instance.name}`;
    case "delete-started":
      return event.dryRun ? "" : `deleting ${event.count} resource(s)...`;
    case "set-started":
      return `applying ${event.name}`;
    case "set-ready":
      return "resources are ready";
  }
}

export function stateLine({ ref, status, message }: ObjectState): string {
  const head = `${formatRef(ref)} ${status}`;
  return message && status !== "NotFound" ? `${head} - ${message}` : head;
}

/** Starts as Go Timoni's line does, which scripts match; anything more comes after a dash. */
export function changeLine(change: Change, dryRun?: "server" | "client"): string {
  const { ref, action, reason, takenFrom, unchecked, absent } = change;
  const mode = dryRun === "server" ? " (server dry run)" : dryRun ? " (dry run)" : "";
  if (action === "refused") return reason ?? `${formatRef(ref)} refused${mode}`;
  const remarks = [
    action === "recreated" ? `recreated, since ${reason}` : reason,
    takenFrom && `taken over from ${takenFrom.join(", ")}`,
    dryRun && unchecked && `not checked: ${unchecked}`,
    dryRun && absent && "already gone",
    action === "immutable" && "--force would recreate it",
  ].filter(Boolean);
  const head = `${formatRef(ref)} ${action === "recreated" ? "created" : action}${mode}`;
  return remarks.length > 0 ? `${head} - ${remarks.join("; ")}` : head;
}
