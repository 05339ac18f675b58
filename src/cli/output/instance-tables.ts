import { apiVersionOf, type ObjectRef } from "../../base/data/object.js";
import type { HistoryEntry } from "../../deploy/inspect/history.js";
import type { InstanceSummary } from "../../deploy/inspect/list.js";
import { formatTable } from "./table.js";

type Column<T> = readonly [header: string, cell: (row: T) => string];

function table<T>(rows: readonly T[], columns: readonly (Column<T> | false)[]): string {
  const shown = columns.filter((column) => column !== false);
  return formatTable(
    shown.map(([header]) => header),
    rows.map((row) => shown.map(([, cell]) => cell(row) || "-")),
  );
}

/** Go Timoni's columns, and STATUS only when there is something to say in it. */
export function instanceTable(instances: readonly InstanceSummary[], allNamespaces: boolean) {
  return table(instances, [
    ["NAME", (it) => it.name],
    allNamespaces && ["NAMESPACE", (it) => it.namespace],
    ["MODULE", (it) => it.module.repository],
    ["VERSION", (it) => it.module.version],
    ["LAST APPLIED", (it) => it.lastApplied],
    ["BUNDLE", (it) => it.bundle ?? ""],
    instances.some((it) => it.status !== "deployed") && ["STATUS", (it) => it.status],
  ]);
}

export function historyTable(entries: readonly HistoryEntry[]): string {
  const describe = ({ operation, restored, reason }: HistoryEntry) => {
    const what = restored ? `${operation} to ${restored}` : operation;
    return reason ? `${what}: ${reason}` : what;
  };
  return table(entries, [
    ["REVISION", (it) => String(it.revision)],
    ["TIME", (it) => it.time],
    ["MODULE", (it) => it.module.repository],
    ["VERSION", (it) => it.module.version],
    ["DIGEST", (it) => it.module.digest],
    ["OUTCOME", (it) => it.outcome],
    ["DESCRIPTION", describe],
  ]).replace(/ +$/gm, "");
}

export function resourceTable(inventory: readonly ObjectRef[]): string {
  return table(inventory, [
    ["NAME", (ref) => `${ref.kind}/${ref.name}`.toLowerCase()],
    ["NAMESPACE", (ref) => ref.namespace],
    ["API VERSION", apiVersionOf],
  ]);
}
