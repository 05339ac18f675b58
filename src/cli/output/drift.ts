import type { InstanceStatus } from "../../deploy/inspect/status.js";
import type { Host } from "../host.js";
import { formatDiff } from "./diff.js";
import { safeText } from "./safe-text.js";

/** An instance's status, with the name that a message gives it. */
type Labelled = InstanceStatus & { label: string };

/** Prints what `status --drift` found, unless `-o` has, and tells whether there is any drift. */
export function reportDrift(
  instances: readonly Labelled[],
  { output }: { output?: string },
  { print, log, color, scope }: Host,
): boolean {
  const drifted = instances.filter(({ drift }) => drift?.length);
  for (const change of output ? [] : drifted.flatMap(({ drift }) => drift ?? [])) {
    const lines = change.fields.map(({ path, changedBy }) =>
      changedBy.length > 0
        ? `# ${path} was changed by ${changedBy.join(", ")}`
        : `# ${path} was changed, and the server has no record of by whom`,
    );
    print(formatDiff(change, color));
    if (lines[0]) print(`${lines.map((it) => safeText(scope.secrets.mask(it))).join("\n")}\n\n`);
  }
  if (drifted[0]) log.error(`drift detected in ${drifted.map(({ label }) => label).join(", ")}`);
  else if (instances[0]) log.info("no drift detected");
  return drifted.length > 0;
}
