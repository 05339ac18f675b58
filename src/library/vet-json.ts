import type { VetReport } from "../authoring/vet/vet.js";
import type { Problem } from "../base/errors.js";
import { refJson } from "./instance-json.js";
import type { Finding, VetResult } from "./results.js";

type Faults = Pick<VetReport, "error" | "warnings">;

export function findings({ error, warnings }: Faults) {
  const errors: readonly Problem[] = error?.problems.length ? error.problems : error ? [error] : [];
  return [
    ...errors.map((problem) => ({ severity: "error" as const, problem })),
    ...warnings.map((problem) => ({ severity: "warning" as const, problem })),
  ];
}

export function findingsJson(faults: Faults): Finding[] {
  return findings(faults).map(({ severity, problem: { message, at, notes, fix } }) => ({
    severity,
    message,
    file: at?.file,
    line: at?.line,
    column: at?.column,
    notes: notes && [...notes],
    fix,
  }));
}

export function vetJson(report: VetReport): VetResult {
  return {
    path: report.path,
    name: report.name,
    valid: !report.error,
    code: report.error?.code,
    objects: report.objects.map(refJson),
    images: report.images,
    problems: findingsJson(report),
  };
}
