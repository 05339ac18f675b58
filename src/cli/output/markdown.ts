import { isCrd } from "../../base/data/object.js";
import { formatDiff, pairRenamed, type ShownChange } from "./diff.js";
import { safeText } from "./safe-text.js";
import {
  countLine,
  dangerLines,
  destroysOrFails,
  isWorthListing,
  type Previewed,
  summaryLines,
} from "./summary.js";

// All text that users or clusters wrote stands in code blocks, where Markdown and HTML do nothing
// and an @name notifies nobody.

/** GitHub takes 65,536 characters in a comment. The rest is for what a workflow adds. */
const mostCharacters = 63_000;
const mostPerList = 15_000;
const mostPerDiff = 8000;
const mostPerCrd = 2000;
const longestLine = 400;

interface Extras {
  planId?: string;
  /** Why the preview failed. */
  failure?: string;
}

/** A preview as a pull request's comment: the counts, the dangers, then as many diffs as fit. */
export function formatMarkdown(
  previews: readonly Previewed[],
  { planId, failure }: Extras,
): string {
  const dangers = dangerLines(previews);
  const others = summaryLines(
    previews,
    (change) => isWorthListing(change) && !destroysOrFails(change),
  );
  const head = [
    `### Timoni preview${failure ? " failed" : ""}`,
    `**${countLine(previews)}**${planId ? `\n\nPlan: \`${planId}\`` : ""}`,
    ...(failure ? [codeBlock(failure.split("\n"), mostPerDiff)] : []),
    ...(dangers.length > 0
      ? ["#### Deleted, recreated or refused", codeBlock(dangers, mostPerList)]
      : []),
    ...(others.length > 0 ? ["#### Changes", codeBlock(others, mostPerList)] : []),
  ];

  const diffs = previews
    .flatMap(({ label, changes }) =>
      pairRenamed(changes).flatMap((change) => (change.diff ? { label, change } : [])),
    )
    .sort((a, b) => rankOf(a.change) - rankOf(b.change));
  let room = mostCharacters - head.join("\n\n").length;
  const sections = diffs.flatMap(({ label, change }) => {
    const section = room > 0 ? diffSection(label, change) : undefined;
    if (!section || section.length + 2 > room) return [];
    room -= section.length + 2;
    return section;
  });
  const leftOut = diffs.length - sections.length;
  const rest =
    leftOut > 0 ? [`${leftOut} more diff(s) do not fit here. \`--diff\` prints them all.`] : [];
  return `${[...head, ...sections, ...rest].join("\n\n")}\n`;
}

/** Dangers, then changes, then whole objects, then CRDs. */
function rankOf(change: ShownChange): number {
  if (isCrd(change.ref)) return 3;
  if (!change.diff?.before || !change.diff.after) return 2;
  return destroysOrFails(change) ? 0 : 1;
}

/** Whole objects and CRDs are folded. */
function diffSection(label: string, change: ShownChange): string {
  const [title = "", ...lines] = formatDiff(change).trimEnd().split("\n");
  const name = `${label}: ${title.slice(2)}`.replace(
    /[^\w ./:()-]/gu,
    (char) => `&#${char.codePointAt(0)};`,
  );
  const block = codeBlock(lines.slice(1), isCrd(change.ref) ? mostPerCrd : mostPerDiff, "diff");
  return `<details${rankOf(change) < 2 ? " open" : ""}><summary><code>${name}</code></summary>\n\n${block}\n\n</details>`;
}

/** The fence is longer than any run of backticks in the text, so no line can close it. */
function codeBlock(lines: readonly string[], most: number, language = "text"): string {
  const shown: string[] = [];
  for (const line of lines) {
    const short = safeText(
      line.length > longestLine ? `${[...line].slice(0, longestLine).join("")}…` : line,
    );
    if ((most -= short.length + 1) < 0) break;
    shown.push(short);
  }
  if (shown.length < lines.length) shown.push(`… and ${lines.length - shown.length} more line(s)`);
  const text = shown.join("\n");
  const fence = "`".repeat(
    Math.max(2, ...(text.match(/`+/g) ?? []).map(({ length }) => length)) + 1,
  );
  return `${fence}${language}\n${text}\n${fence}`;
}
