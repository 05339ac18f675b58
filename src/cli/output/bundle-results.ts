import type { ClusterHistory } from "../../actions/bundle/history.js";
import type { BundleRun, RunChange } from "../../store/bundle-runs.js";
import { formatTable } from "./table.js";

function describeChange(change: RunChange): string {
  const { name, operation, previous, revision, restored, outcome, undone } = change;
  const moved = restored ? `restored to ${restored}` : `${previous ?? "?"} -> ${revision}`;
  const what = operation === "install" ? "installed" : operation === "delete" ? "deleted" : moved;
  const remarks = [outcome !== "succeeded" && outcome, undone && "rolled back"].filter(Boolean);
  return `${name} ${what}${remarks.length > 0 ? ` (${remarks.join(", ")})` : ""}`;
}

function describeRun({ changes, retries }: BundleRun): string {
  const isDeletion = ({ operation }: RunChange) => Number(operation === "delete");
  const parts = changes.toSorted((a, b) => isDeletion(a) - isDeletion(b)).map(describeChange);
  return [...parts, ...(retries ? [`a retry of run ${retries}`] : [])].join("; ");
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
