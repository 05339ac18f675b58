import type { Notice } from "../../base/context.js";
import { formatDuration } from "../../base/time.js";
import type { BundleEvent, BundleProgress } from "../../bundle/types.js";
import { instanceReporter } from "./instance-events.js";
import { logRetained, logStatus } from "./instance-status.js";
import type { Logger } from "./logger.js";
import type { Review } from "./review.js";

export interface BundleReporting {
  review?: Review;
  /** Stdout has the result, so the lines that only repeat it are left out. */
  terse?: boolean;
}

/** Words a bundle's events, each in its scope: `b:BUNDLE > c:CLUSTER > i:INSTANCE`. */
export function bundleReporter(root: Logger, { review, terse }: BundleReporting = {}) {
  const began = Date.now();
  const reporters = new Map<string, ReturnType<typeof instanceReporter>>();
  return (event: BundleEvent | Notice): void => {
    if (event.type === "notice") return root.notice(event);
    const scopes = Object.entries({ b: event.bundle, c: event.cluster, i: event.instance })
      .filter(([, name]) => name !== undefined)
      .map(([letter, name]) => `${letter}:${name}`);
    const log = root.scope(...scopes);
    if (event.type === "progress") {
      const report = reporters.get(scopes.join()) ?? instanceReporter(log, review);
      reporters.set(scopes.join(), report);
      return report(event.event);
    }
    if (terse && /^(instance-valid|bundle-valid|instance-status|retained)$/.test(event.type))
      return;
    // The counts take the place of this line, which would stand above "drift detected".
    if (
      review?.wanted &&
      /^(apply|rollback)-finished$/.test(event.type) &&
      !("unseen" in event && event.unseen[0])
    )
      return;
    if (event.type === "instance-status") return logStatus(event.status, log);
    if (event.type === "retained") return logRetained(event.objects, log);
    if (event.type === "awaiting-outputs" && log.interactive) {
      return log.status(event.reasons.map((reason) => `waiting: ${reason}`));
    }
    const [level, line] = lineOf(log.masked(event), Date.now() - began);
    if (line) log[level](line);
  };
}

function lineOf(
  event: Exclude<BundleProgress, { type: "progress" | "instance-status" | "retained" }>,
  elapsed: number,
): [level: "info" | "warn" | "error", line: string] {
  const mode = "dryRun" in event && event.dryRun ? " (server dry run)" : "";
  switch (event.type) {
    case "instance-valid":
      return ["info", "instance is valid"];
    case "bundle-valid":
      return ["info", "bundle is valid"];
    case "apply-started": {
      const group = event.group === undefined ? "" : ` on ${event.group}`;
      return ["info", `applying ${event.count} instance(s)${group}${mode}`];
    }
    case "instance-started":
      return ["info", `applying module ${event.module.name} version ${event.module.version}`];
    case "awaiting-outputs":
      return ["info", event.reasons.length > 0 ? `waiting: ${event.reasons.join("; ")}` : ""];
    case "instance-failed":
      return ["error", event.message];
    case "instance-skipped":
      return ["warn", `skipped: ${event.reason}`];
    case "removal-started":
      return [
        "info",
        `deleting instance ${event.member.name} in namespace ${event.member.namespace}`,
      ];
    case "apply-finished": {
      if (event.unseen.length > 0) return ["warn", `not previewed: ${event.unseen.join(", ")}`];
      const time = formatDuration(Math.round(elapsed / 1000) * 1000);
      return ["info", `applied successfully${mode || ` in ${time}`}`];
    }
    case "rollback-started":
      return ["info", `rolling back ${event.count} instance(s) of run ${event.run}${mode}`];
    case "rollback-finished":
      return ["info", `rolled back successfully${mode}`];
    case "no-instances":
      return ["error", "no instances found in bundle"];
  }
}
