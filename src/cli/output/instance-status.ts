import { formatRef } from "../../base/data/object.js";
import type { InstanceSummary } from "../../deploy/inspect/list.js";
import type { InstanceStatus } from "../../deploy/inspect/status.js";
import { stateLine } from "./instance-events.js";
import type { Logger } from "./logger.js";

export function logStatus(status: InstanceStatus, log: Logger): void {
  log.info(`last applied ${status.lastApplied}`);
  log.info(`module ${status.module.repository}:${status.module.version}`);
  log.info(`digest ${status.module.digest}`);
  for (const image of status.images) log.info(`container image ${image}`);
  if (status.status !== "deployed") {
    log[status.status === "running" ? "info" : "warn"](lastRunLine(status));
  }
  for (const object of status.objects) {
    log[isUnreadable(object) ? "error" : "info"](stateLine(log.masked(object)));
  }
  logRetained(status.retained, log);
}

export function logRetained(objects: InstanceStatus["retained"], log: Logger): void {
  for (const { ref, reason } of objects) log.info(`${formatRef(ref)} retained - ${reason}`);
}

function isUnreadable({ status }: InstanceStatus["objects"][number]): boolean {
  return status === "NotFound" || status === "Unknown";
}

/** Whether `status` exits 1: without `--check`, only for an object that is missing or unreadable. */
export function statusFails(status: InstanceStatus, check: boolean): boolean {
  return check ? !status.ready : status.objects.some((it) => it.awaited && isUnreadable(it));
}

function lastRunLine({ status, lastRun }: InstanceSummary): string {
  const { operation = "upgrade", revision, time, reason } = lastRun ?? {};
  const run = `the last ${operation}${revision ? ` (revision ${revision})` : ""}`;
  if (status === "running") return `${run} is still running, since ${time}`;
  if (status === "interrupted") return `${run} was interrupted${reason ? `: ${reason}` : ""}`;
  return `${run} failed at ${time}: ${reason}`;
}
