import type { Place } from "../../base/errors.js";
import { limits } from "../../base/limits.js";
import { refuse } from "../refusals.js";
import type { Scalar } from "../yaml-tree.js";
import type { TemplateNode } from "./syntax.js";

export interface Token {
  type: "name" | "literal" | "symbol" | "newline" | "node" | "end";
  text: string;
  at: Place;
  value?: Scalar;
  node?: TemplateNode;
}

export interface CodeLine {
  text: string;
  at: Place;
}

const pattern = new RegExp(
  [
    String.raw`(?<space>[ \t\r]+|\\\n|#[^\n]*)`,
    String.raw`(?<newline>\n)`,
    String.raw`(?<raw>r?)(?<string>"""(?:\\[^]|[^\\])*?"""|'''(?:\\[^]|[^\\])*?'''|"(?:\\[^]|[^\\"\n])*"|'(?:\\[^]|[^\\'\n])*')`,
    String.raw`(?<float>(?:\d+\.\d*|\.\d+)(?:[eE][-+]?\d+)?|\d+[eE][-+]?\d+)`,
    String.raw`(?<int>0[xX][\da-fA-F]+|0[oO][0-7]+|0[bB][01]+|0(?!\d)|[1-9]\d*)`,
    String.raw`(?<name>[\p{L}_][\p{L}\d_]*)`,
    String.raw`(?<symbol>\*\*|(?://|<<|>>|[-+*/%&|^<>=!])=?|[~.,;:()[\]{}])`,
  ].join("|"),
  "uy",
);

/** The tokens of consecutive lines of Starlark. Indentation means nothing in ytt's dialect. */
export function tokenize(lines: readonly CodeLine[]): Token[] {
  const source = lines.map(({ text }) => `${text}\n`).join("");
  const tokens: Token[] = [];
  let [offset, line, open] = [0, 0, 0];
  while (offset < source.length) {
    const at = lines[line]?.at ?? { file: "" };
    pattern.lastIndex = offset;
    const match = pattern.exec(source);
    if (!match?.groups) refuse(at, `invalid Starlark at ${JSON.stringify(source[offset])}`);
    const [text] = match;
    const { newline, raw, string, float, int, name, symbol } = match.groups;
    if (newline && open <= 0) tokens.push({ type: "newline", text: "\n", at });
    if (name || symbol) tokens.push({ type: name ? "name" : "symbol", text, at });
    if (symbol) open += Number("([{".includes(symbol)) - Number(")]}".includes(symbol));
    if (float && !Number.isFinite(Number(float))) refuse(at, "an infinite number");
    if (float ?? int) tokens.push({ type: "literal", text, at, value: int ? BigInt(int) : +text });
    if (string) tokens.push({ type: "literal", text, at, value: unquote(string, !!raw, at) });
    offset += text.length;
    line += text.split("\n").length - 1;
  }
  return tokens;
}

const escapes = new Map([..."abfnrtv\\'\""].map((char, i) => [char, "\x07\b\f\n\r\t\v\\'\""[i]]));

function unquote(literal: string, raw: boolean, at: Place): string {
  const quotes = /^("""|''')/.test(literal) ? 3 : 1;
  const body = literal.slice(quotes, -quotes);
  if (raw) return body;
  return body.replace(/\\(x[\da-fA-F]{2}|[0-7]{1,3}|[^])/g, (whole, escape: string) => {
    if (!/^(x..|[0-7])/.test(escape)) return escape === "\n" ? "" : (escapes.get(escape) ?? whole);
    const code = escape.startsWith("x") ? parseInt(escape.slice(1), 16) : parseInt(escape, 8);
    return code < 128 ? String.fromCharCode(code) : refuse(at, `the byte ${whole} in a string`);
  });
}

/** A position in tokens. */
export class Cursor {
  private index = 0;
  private depth = 0;
  private readonly end: Token;

  constructor(
    private readonly tokens: readonly Token[],
    at: Place,
  ) {
    this.end = { type: "end", text: "", at: tokens.at(-1)?.at ?? at };
  }

  peek(ahead = 0): Token {
    return this.tokens[this.index + ahead] ?? this.end;
  }

  next(): Token {
    return this.tokens[this.index++] ?? this.end;
  }

  /** Whether a keyword or symbol is next. */
  sees(...texts: string[]): boolean {
    return texts.includes(this.peek().text);
  }

  accept(text: string): boolean {
    return this.sees(text) && Boolean(this.next());
  }

  expect(text: string): void {
    if (!this.accept(text)) this.fail(text === "\n" ? "the end of the line" : `"${text}"`);
  }

  name(): string {
    return this.peek().type === "name" ? this.next().text : this.fail("a name");
  }

  fail(wanted: string): never {
    return refuse(this.peek().at, `invalid Starlark: expected ${wanted}`);
  }

  /** Refuses a chain such as `a + b + …` that would make too deep a tree. */
  checkLength(links: number): void {
    if (this.depth + links > limits.nesting) {
      refuse(this.peek().at, `nesting deeper than the limit of ${limits.nesting}`);
    }
  }

  /** Runs one level of a recursive descent. */
  nested<T>(parse: () => T): T {
    this.depth++;
    this.checkLength(0);
    const result = parse();
    this.depth--;
    return result;
  }
}
