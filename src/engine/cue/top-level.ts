import { identifier, scanDeclarations, scanPreamble } from "./scan.js";

export interface TopLevelField {
  name: string;
  line: number;
  /** Something else in the file refers to it. */
  used: boolean;
}

const label = new RegExp(String.raw`^\s*(?:(${identifier})|"([^"\\]*)")[?!]?\s*:`);
const reference = new RegExp(String.raw`(?<![\w$#.])${identifier}(?![\w$#]|[?!]?\s*:)`, "g");
/** An embedded struct or a comprehension, whose fields are at the top level too. */
const block = /^(\s*(?:(?:if|for)\s[^{]*)?\{)(.*)\}[\s,]*$/s;

/** The fields that a CUE file declares, read without the engine. None if its brackets do not close. */
export function topLevelFields(text: string): TopLevelField[] {
  const { end } = scanPreamble(text);
  const parts = split(text.slice(end), 1 + breaksIn(text.slice(0, end)));
  const references = new Set(parts.flatMap(({ code }) => code.match(reference) ?? []));
  return parts.flatMap(({ text, line }) => {
    const [, plain, quoted] = label.exec(text) ?? [];
    const name = plain ?? quoted;
    return name === undefined ? [] : { name, line, used: references.has(name) };
  });
}

function split(
  body: string,
  first: number,
  depth = 0,
): { text: string; code: string; line: number }[] {
  let next = first;
  return (scanDeclarations(body, 0) ?? []).flatMap(({ text, code, shared }) => {
    const line = next;
    next += breaksIn(text);
    const [, head, inner = ""] = block.exec(text) ?? [];
    if (head && depth < 8)
      return [{ text: "", code: head, line }, ...split(inner, line + breaksIn(head), depth + 1)];
    const others = shared ? afterCommas(code) : [];
    return [{ text, code, line }, ...others.map((text) => ({ text, code: "", line }))];
  });
}

function afterCommas(code: string): string[] {
  let depth = 0;
  const outer = [...code].filter((char) => {
    depth += Number("{[(".includes(char)) - Number("}])".includes(char));
    return depth === 0;
  });
  return outer.join("").split(",").slice(1);
}

function breaksIn(text: string): number {
  return text.split("\n").length - 1;
}
