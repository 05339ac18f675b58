import type { VetReport } from "../../authoring/vet/vet.js";
import { formatRef } from "../../base/data/object.js";
import { safeData } from "../../base/data/safe-data.js";
import { formatError, UserError } from "../../base/errors.js";
import { findings, vetJson } from "../../library/vet-json.js";
import type { Host } from "../host.js";
import { annotation } from "./annotation.js";
import type { Logger } from "./logger.js";

export function logReport(
  { name, objects, images, error }: VetReport,
  log: Logger,
  shown: { passes: boolean; failure: boolean },
): void {
  if (shown.passes) {
    for (const object of objects) {
      log.info(`${formatRef(object)} valid ${object.custom ? "custom resource" : "resource"}`);
    }
    for (const { reference, pinned } of images) {
      log.info(`${reference} valid image${pinned ? "" : " (digest missing)"}`);
    }
    if (!error) log.info(`${name} valid module`);
  }
  if (shown.failure && error) log.error(formatError(error));
}

/** Prints what programs read, and throws unless every module is valid. */
export function concludeVet(reports: readonly VetReport[], format: "json" | undefined, host: Host) {
  if (host.env.GITHUB_ACTIONS === "true") {
    const lines = reports.flatMap((report) =>
      findings(report)
        .map(({ severity, problem: { message, at, notes, fix } }) => ({
          severity,
          problem: host.log.masked({ message, at, notes, fix }),
        }))
        .map((finding) => annotation(finding, `timoni mod vet ${report.path}`, host)),
    );
    // The runner reads both streams, and stdout must stay JSON.
    for (const line of lines) {
      if (format) host.log.bare(line);
      else host.print(`${line}\n`);
    }
  }
  const failed = reports.filter(({ error }) => error);
  if (format) {
    const result = { valid: failed.length === 0, modules: reports.map(vetJson) };
    host.print(`${safeData(JSON.stringify(host.log.masked(result), undefined, 2))}\n`);
  }
  if (reports.length === 1 && failed[0]?.error) throw failed[0].error;
  if (failed.length === 0) return;
  const paths = failed.map(({ path }) => path).join(", ");
  const message = `validation failed for ${failed.length} of ${reports.length} modules: ${paths}`;
  throw new UserError({ code: "INVALID_MODULE", message });
}
