import type { ClusterHistory } from "../../actions/bundle/history.js";
import type { BundleRun, RunChange } from "../../bundle/history/runs.js";
import { formatTable } from "./table.js";

function describeChange({ name, revision, undone }: RunChange): string {
  const { operation, previous, restored, outcome } = revision;
  const what =
    operation === "install"
      ? "installed"
      : restored
        ? `restored to ${restored}`
        : `${previous ?? "?"} -> ${revision.revision}`;
  const remarks = [outcome !== "succeeded" && outcome, undone && "rolled back"].filter(Boolean);
  return `${name} ${what}${remarks.length > 0 ? ` (${remarks.join(", ")})` : ""}`;
}

function describeRun({ changes, removed }: BundleRun): string {
  return [...changes.map(describeChange), ...removed.map(({ name }) => `${name} deleted`)].join(
    "; ",
  );
}

export function bundleHistoryTable(clusters: readonly ClusterHistory[]): string {
  const from = clusters.some(({ cluster }) => cluster !== undefined) ? 0 : 1;
  const rows = clusters.flatMap(({ cluster = "", runs }) =>
    runs.map((it) => {
      const time = it.time.replace(/\.\d+Z$/, "Z");
      return [cluster, String(it.run), time, it.operation, describeRun(it)].slice(from);
    }),
  );
  const header = ["CLUSTER", "RUN", "TIME", "OPERATION", "CHANGES"].slice(from);
  return formatTable(header, rows).replace(/ +$/gm, "");
}
