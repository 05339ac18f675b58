import type { ConfigField } from "../../engine/cue/module.js";

const markers = ["+required", "+optional", "+nodoc"];

/** The fields as the definition `#Config`, yet to be formatted. */
export function configSource(fields: readonly ConfigField[]): string {
  return `#Config: ${structSource(fields)}\n`;
}

function structSource(fields: readonly ConfigField[]): string {
  const lines = fields.flatMap((field) => [
    ...commentLines(field).map((line) => `// ${line}`),
    `${field.label}${field.marker}: ${valueSource(field)}`,
  ]);
  return ["{", ...lines, "}"].join("\n");
}

function valueSource(field: ConfigField): string {
  if (field.children.length > 0) {
    return [...operands(field.types, 1), structSource(field.children)].join(" & ");
  }
  const type = typeOf(field);
  return field.default === undefined || field.default === type
    ? type
    : `*${field.default} | ${type}`;
}

function typeOf({ types, kind }: ConfigField): string {
  return types.length > 0 ? operands(types, 0).join(" & ") : kind;
}

/** `&` binds more tightly than `|`, so a choice needs brackets once it has a neighbour. */
function operands(types: readonly string[], neighbours: number): readonly string[] {
  if (types.length + neighbours < 2) return types;
  return types.map((type) => (isChoice(type) ? `(${type})` : type));
}

function isChoice(type: string): boolean {
  let depth = 0;
  for (const [token] of type.matchAll(/"(?:[^"\\]|\\.)*"|[()[\]{}|]/g)) {
    if (token === "|" && depth === 0) return true;
    if (/^[([{]/.test(token)) depth++;
    if (/^[)\]}]/.test(token)) depth--;
  }
  return false;
}

function commentLines({ comments }: ConfigField): string[] {
  return comments.flat().filter((line) => line.trim() !== "" && !markers.includes(line.trim()));
}

/** The fields as a padded Markdown table, a line for each. */
export function configTable(fields: readonly ConfigField[]): string[] {
  const rows = [["KEY", "TYPE", "DEFAULT", "DESCRIPTION"], ...tableRows(fields, "")];
  const length = (cell = "") => [...cell].length;
  const widths = [0, 1, 2, 3].map((column) =>
    rows.reduce((width, row) => Math.max(width, length(row[column])), 0),
  );
  const lines = rows.map((row) => {
    const cells = row.map(
      (cell, column) => cell + " ".repeat((widths[column] ?? 0) - length(cell)),
    );
    return `| ${cells.join(" | ")} |`;
  });
  return lines.toSpliced(1, 0, `|${widths.map((width) => "-".repeat(width + 2)).join("|")}|`);
}

function tableRows(fields: readonly ConfigField[], parents: string): string[][] {
  return fields.flatMap((field) => {
    const row = [
      codeSpan(`${parents}${field.label}${field.marker}:`),
      codeSpan(typeOf(field)),
      codeSpan(field.default ?? ""),
      commentLines(field)
        .map((line) => line.trim())
        .join(" "),
    ].map((cell) => cell.replaceAll("|", "\\|"));
    const hidden = field.comments.some((lines) => lines.at(-1)?.trim() === "+nodoc");
    return [...(hidden ? [] : [row]), ...tableRows(field.children, `${parents}${field.label}: `)];
  });
}

function codeSpan(code: string): string {
  if (code === "") return "";
  const text = code.replace(/\s*\n\s*/g, " ");
  const longest = (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 0);
  const [fence, space] = ["`".repeat(longest + 1), longest > 0 ? " " : ""];
  return `${fence}${space}${text}${space}${fence}`;
}
