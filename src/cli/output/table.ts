import { safeText } from "./safe-text.js";

/** Go Timoni's layout: no borders, cells padded to their column's width, a tab between columns. */
export function formatTable(header: readonly string[], rows: readonly (readonly string[])[]) {
  const lines = [header, ...rows].map((row) =>
    row.map((cell) => safeText(cell).replace(/[\t\n]/g, " ")),
  );
  const widths = header.map((_, column) =>
    lines.reduce((width, row) => Math.max(width, row[column]?.length ?? 0), 0),
  );
  const pad = (cell: string, column: number) => cell.padEnd(widths[column] ?? 0);
  return lines.map((row) => `${row.map(pad).join("\t")}\n`).join("");
}
