/** A CUE expression or declaration as text, with what is needed to nest it safely. */
export interface Code {
  text: string;
  /** The identifiers that it mentions. An enclosing field must not capture one of them. */
  refs: ReadonlySet<string>;
  /** How tightly it binds, from `levels`. */
  level: number;
  /** A struct's only field, which can follow a label without braces. */
  soleField?: string;
}

const levels = new Map(
  ["|", "&", "||", "&&", "== != < <= > >= =~", "+ -", "* /"].flatMap((row, level) =>
    row.split(" ").map((operator) => [operator, level] as const),
  ),
);
const unaryLevel = 7;
const operandLevel = 8;

const noRefs: ReadonlySet<string> = new Set();

export function refsOf(parts: readonly Code[]): ReadonlySet<string> {
  const sets = parts.map(({ refs }) => refs).filter(({ size }) => size > 0);
  return sets.length < 2 ? (sets[0] ?? noRefs) : new Set(sets.flatMap((refs) => [...refs]));
}

/** Text that mentions no identifier, besides those of `parts`. */
export function atom(text: string, parts: readonly Code[] = []): Code {
  return { text, refs: refsOf(parts), level: operandLevel };
}

export function ref(name: string): Code {
  return { text: name, refs: new Set([name]), level: operandLevel };
}

/** Fills our own text with code. The result must be an operand or a declaration. */
export function cue(texts: TemplateStringsArray, ...parts: Code[]): Code {
  const own = texts.flatMap((text) => text.match(/(?<![.\w"\\])[#_a-zA-Z]\w*\b(?!"|: )/g) ?? []);
  const text = texts.reduce((done, next, index) => `${done}${parts[index - 1]?.text}${next}`);
  return atom(text, [...parts, ...own.map(ref)]);
}

export function join(parts: readonly Code[], separator: string): Code {
  return atom(parts.map(({ text }) => text).join(separator), parts);
}

function atLeast(level: number, code: Code): Code {
  return code.level >= level ? code : atom(`(${code.text})`, [code]);
}

export function operand(code: Code): Code {
  return atLeast(operandLevel, code);
}

export function binary(left: Code, operator: string, right: Code): Code {
  const level = levels.get(operator) ?? 0;
  const chains = level !== levels.get("==");
  const regroups = /^[|&]+$/.test(operator);
  const sides = [
    atLeast(chains ? level : level + 1, left),
    atLeast(regroups ? level : level + 1, right),
  ];
  return { ...join(sides, ` ${operator} `), level };
}

/** `a && b && c`, or `empty` without any part. */
export function chain(parts: readonly Code[], operator: string, empty = atom("_")): Code {
  return parts.length > 0 ? parts.reduce((left, right) => binary(left, operator, right)) : empty;
}

export function unary(operator: string, code: Code): Code {
  return { ...atom(operator + operand(code).text, [code]), level: unaryLevel };
}

export function call(name: string, ...args: Code[]): Code {
  const [root = name] = name.split(".");
  return atom(`${name}(${join(args, ", ").text})`, [ref(root), ...args]);
}

/** The value of the first arm whose condition holds. An arm without one always holds. */
export function firstOf(arms: readonly { when?: Code; value: Code }[]): Code {
  const items = arms.map(({ when, value }) => (when ? cue`if ${when} ${braced(value)}` : value));
  return cue`${list(items)}[0]`;
}

/** Clauses and their body, with a line for each clause if they are long. */
export function comprehension(clauses: readonly Code[], body: Code): Code {
  const head = join(clauses, fitsOneLine(clauses) ? " " : "\n");
  return clauses.length > 0 ? join([head, braced(body)], " ") : body;
}

/** The body of a comprehension that yields `value`. */
function braced(value: Code): Code {
  if (isStructLiteral(value)) return value;
  return value.text.includes("\n") ? block([value]) : cue`{${value}}`;
}

const structLiterals = new WeakSet<Code>();

function isStructLiteral(code: Code): boolean {
  return structLiterals.has(code);
}

const lineWidth = 72;

function fitsOneLine(parts: readonly Code[]): boolean {
  const width = parts.reduce((sum, { text }) => sum + text.length + 2, 0);
  return width <= lineWidth && parts.every(({ text }) => !/\n|^\/\/|^$/.test(text));
}

function indented(parts: readonly Code[], separator: string): string {
  return join(parts, separator).text.replace(/(^|\n)(?=[^\n])/g, "$1\t");
}

/** Declarations in braces, one on each line unless `compact` and they fit on one. */
export function block(declarations: readonly Code[], compact = false): Code {
  const text =
    declarations.length === 0 || (compact && fitsOneLine(declarations))
      ? `{${join(declarations, ", ").text}}`
      : `{\n${indented(declarations, "\n")}\n}`;
  const code = atom(text, declarations);
  structLiterals.add(code);
  return code;
}

export function list(items: readonly Code[]): Code {
  const hugs = items.every((item) => isStructLiteral(item) && item.text.includes("\n"));
  const [only] = items;
  const alone = items.length === 1 && only && /^(for|if) .*(\{\n|\}$)/.test(only.text);
  if (hugs || alone || fitsOneLine(items)) return cue`[${join(items, ", ")}]`;
  return atom(`[\n${indented(items, ",\n")},\n]`, items);
}

export const blankLine = atom("");

export function commented(comment: string | undefined, code: Code): Code {
  if (!comment?.trim()) return code;
  const lines = comment.trim().split(/\r?\n/);
  const safe = lines.map((line) => `// ${line.replace(/[\p{Cc}\p{Cs}\ufeff]/gu, " ")}`.trimEnd());
  return atom([...safe, code.text].join("\n"), [code]);
}
