import { structuredPatch } from "diff";
import { colors } from "./colors.js";

type Side = readonly [name: string, text: string];

const styles = new Map([
  ["-", colors.red],
  ["+", colors.green],
  ["@", colors.cyan],
]);

/** Beyond this many changed lines the search is too slow, and one hunk replaces the whole text. */
const mostEdits = 5000;

/** A diff that `patch` takes, with three lines of context. */
export function unifiedDiff([oldName, before]: Side, [newName, after]: Side, color: boolean) {
  const options = { context: 3, maxEditLength: mostEdits };
  const patch = structuredPatch(oldName, newName, before, after, undefined, undefined, options);
  const lines = (patch?.hunks ?? [wholeText(before, after)]).flatMap((hunk) => [
    `@@ -${range(hunk.oldStart, hunk.oldLines)} +${range(hunk.newStart, hunk.newLines)} @@`,
    ...hunk.lines,
  ]);
  const paint = (line: string) => (color && styles.get(line.charAt(0))?.(line)) || line;
  return `${[`--- ${oldName}`, `+++ ${newName}`, ...lines.map(paint)].join("\n")}\n`;
}

/** An empty range is named by the line before it. */
function range(start: number, count: number): string {
  return `${count === 0 ? start - 1 : start},${count}`;
}

function wholeText(before: string, after: string) {
  const side = (sign: string, text: string) => {
    const lines = (text.match(/[^\n]*\n|[^\n]+/g) ?? []).map(
      (line) => sign + line.replace("\n", ""),
    );
    const end = /[^\n]$/.test(text) ? ["\\ No newline at end of file"] : [];
    return { count: lines.length, lines: [...lines, ...end] };
  };
  const [old, next] = [side("-", before), side("+", after)];
  const lines = [...old.lines, ...next.lines];
  return { oldStart: 1, oldLines: old.count, newStart: 1, newLines: next.count, lines };
}
