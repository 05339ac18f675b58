import { shortHash } from "./values.js";
import { isMap, isPair, isScalar, parseDocument, visit } from "yaml";
import { wordsOf } from "./fields.js";

// One field may hold several random values, as a list of users does. Their order is no identity, so
// each gets a label from the text around it.

const identifying = /name|user|id$|login|email|account|role|host/i;

/** The keys and list items above `offset` if the text is YAML or JSON, else the `[section]` above it. */
export function sectionAt(text: string, offset: number): string {
  let steps: string[] = [];
  const document = parseDocument(text);
  if (document.errors.length > 0 || isScalar(document.contents))
    return (
      text
        .slice(0, offset)
        .match(/^\s*\[.*\]\s*$/gm)
        ?.at(-1)
        ?.trim() ?? ""
    );
  const holds = (node: unknown) =>
    isScalar(node) && node.range && node.range[0] <= offset && offset < node.range[1];
  visit(document, {
    Scalar(_, node, above) {
      if (!holds(node)) return undefined;
      steps = above.flatMap((it, at) => {
        if (isPair(it)) return String(it.key);
        if (!isMap(it) || at < 2 || isPair(above[at - 1])) return [];
        const names = it.items.filter(
          ({ key, value }) => identifying.test(String(key)) && isScalar(value) && !holds(value),
        );
        return String(names[0]?.value ?? "");
      });
      return visit.BREAK;
    },
  });
  return steps.join(" ");
}

/** Describes the value between two offsets of a text. `stable` are the words that are not random. */
export function describeSpot(
  text: string,
  [start, end]: [number, number],
  stable: ReadonlySet<string>,
) {
  const [above, below] = [text.slice(0, start).split("\n"), text.slice(end).split("\n")];
  const [before = "", after = ""] = [above.at(-1), below[0]];
  const left = wordsOf(before.split(/[,;&]/).at(-1) ?? "");
  const own = left.slice(left.findLastIndex((it) => !stable.has(it)) + 1);
  const right = wordsOf(after.split(/[,;&]/)[0] ?? "").filter((it) => stable.has(it));
  const section = sectionAt(text, start);
  const near = wordsOf([...above.slice(-2), ...below.slice(0, 2)].join(" "));
  const literal = (piece: string) =>
    piece.replace(/[A-Za-z\d]+|./gs, (it) =>
      !wordsOf(it)[0]
        ? `\\u{${it.codePointAt(0)?.toString(16)}}`
        : stable.has(it)
          ? it
          : "[A-Za-z\\d]+",
    );
  return {
    section,
    label: [section, ...(own[0] ? own : right)].join(" ").trim(),
    near: shortHash(near.filter((it) => stable.has(it)).join()),
    /** Patterns for what stands before and after it in its line. */
    before: `^${literal(before)}`,
    after: after ? literal(after.slice(0, 1)) : "$",
  };
}
