const sectionTitle = "## Configuration";

/**
 * Puts `table` into a Markdown text in place of the first table of its Configuration section.
 * A section without one gets it at its end, and a text without the section at the very end.
 */
export function placeTable(text: string, table: readonly string[]): string {
  const newline = text.includes("\r\n") ? "\r\n" : "\n";
  const lines = text.split(/\r?\n/);
  const prose = withoutCode(lines);
  const after = (from: number, matches: (line: string) => boolean) => {
    const found = prose.findIndex((line, index) => index > from && matches(line));
    return found < 0 ? lines.length : found;
  };
  const title = after(-1, (line) => line.trim() === sectionTitle);
  const sectionEnd = after(title, (line) => /^##? /.test(line));
  const start = after(title, isRow);
  if (start < sectionEnd) {
    const end = after(start, (line) => !isRow(line));
    return [...lines.slice(0, start), ...table, ...lines.slice(end)].join(newline);
  }
  const head = lines.slice(0, sectionEnd).join(newline);
  const tail = lines.slice(sectionEnd).map((line) => newline + line);
  return appendTable(head, table, newline) + tail.join("");
}

/** `text`, an empty line and the table. */
export function appendTable(text: string, table: readonly string[], newline = "\n"): string {
  const head = text.trim() === "" ? [] : [text.trimEnd(), ""];
  return [...head, ...table, ""].join(newline);
}

function isRow(line: string): boolean {
  return line.trimStart().startsWith("|");
}

/** The lines, with those of fenced code made blank. */
function withoutCode(lines: readonly string[]): string[] {
  let fence: string | undefined;
  return lines.map((line) => {
    const marks = /^\s*(`{3,}|~{3,})/.exec(line)?.[1];
    const inside = fence !== undefined;
    if (fence === undefined) fence = marks;
    else if (marks?.startsWith(fence)) fence = undefined;
    return inside ? "" : line;
  });
}
