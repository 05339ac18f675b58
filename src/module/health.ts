import { splitApiVersion } from "../base/data/object.js";
import { CueError } from "../engine/diagnostics.js";
import type { EngineContext } from "../engine/engine.js";
import type { CustomCheck, Readiness } from "../kube/readiness/readiness.js";
import { assess } from "./health-source.js";
import type { HealthCheck } from "./types.js";

const statuses = {
  current: "Current",
  failed: "Failed",
  inProgress: "InProgress",
  "": "InProgress",
} as const;

/** Judges the objects that a module's checks cover. A check for the kind beats one for its group. */
export function healthChecker(checks: readonly HealthCheck[], context: EngineContext): CustomCheck {
  return (object) => {
    const { group } = splitApiVersion(object.apiVersion);
    const inGroup = checks.filter((check) => check.group === group);
    const check =
      inGroup.find(({ kind }) => kind === object.kind) ?? inGroup.find(({ kind }) => !kind);
    if (!check) return undefined;
    if (object.metadata.deletionTimestamp) {
      return Promise.resolve({ status: "Terminating", message: "Resource scheduled for deletion" });
    }
    const name = `health check "${check.name}"`;
    return assess(check, object, context).then(
      (verdict): Readiness => ({
        status: statuses[verdict],
        message: verdict ? `${name}: ${verdict} is true` : `${name}: current is not yet true`,
      }),
      (error: unknown): Readiness => {
        if (!(error instanceof CueError)) throw error;
        const [{ path = [], message = "" } = {}] = error.diagnostics;
        return {
          status: "Failed",
          message: `${name} cannot be evaluated: ${[...path].join(".")}: ${message}`,
        };
      },
    );
  };
}
