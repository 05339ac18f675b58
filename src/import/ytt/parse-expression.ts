import type { Place } from "../../base/errors.js";
import type { Argument, Clause, Expression } from "./syntax.js";
import { Cursor, tokenize } from "./tokens.js";

const constants = new Map([
  ["None", null],
  ["True", true],
  ["False", false],
]);
const keywords = new Set(
  "and or not in if elif else for def end return load pass break continue while".split(" "),
);

/** Loosest first. `not` comes between the second and the third. */
const operators = [
  ["or"],
  ["and"],
  ["==", "!=", "<", ">", "<=", ">=", "in", "not"],
  ["|"],
  ["^"],
  ["&"],
  ["<<", ">>"],
  ["+", "-"],
  ["*", "/", "//", "%"],
];
const comparisons = 2;

/** Parses text that is one expression. */
export function expressionIn(text: string, at: Place): Expression {
  const cursor = new Cursor(tokenize([{ text, at }]), at);
  const expression = parseTuple(cursor);
  cursor.expect("\n");
  return expression;
}

/** Parses what follows an annotation's name. */
export function argumentsIn(text: string, at: Place): Argument[] {
  return parseArguments(new Cursor(tokenize([{ text, at }]), at), "\n");
}

/** One expression, or several with commas between them. */
export function parseTuple(cursor: Cursor, parseItem = parseExpression): Expression {
  const first = parseItem(cursor);
  if (!cursor.sees(",")) return first;
  const items = [first];
  while (cursor.accept(",") && !cursor.sees("\n", ")", "=", ":", "in")) {
    items.push(parseItem(cursor));
  }
  return { kind: "list", items, isTuple: true, at: first.at };
}

export function parseTargets(cursor: Cursor): Expression {
  return parseTuple(cursor, parsePostfix);
}

export function parseExpression(cursor: Cursor): Expression {
  return cursor.nested((): Expression => {
    const { at } = cursor.peek();
    if (cursor.accept("lambda")) {
      parseArguments(cursor, ":");
      parseExpression(cursor);
      return { kind: "unsupported", what: "lambda", at };
    }
    const then = parseBinary(cursor, 0);
    if (!cursor.accept("if")) return then;
    const test = parseBinary(cursor, 0);
    cursor.expect("else");
    return { kind: "conditional", test, then, otherwise: parseExpression(cursor), at };
  });
}

function parseBinary(cursor: Cursor, level: number): Expression {
  const row = operators[level];
  const { at } = cursor.peek();
  if (row ? level === comparisons && cursor.sees("not") : cursor.sees("-", "+", "~")) {
    const operator = cursor.next().text;
    const operand = cursor.nested(() => parseBinary(cursor, level));
    return { kind: "unary", operator, operand, at };
  }
  if (!row) return parsePostfix(cursor);
  let left = parseBinary(cursor, level + 1);
  for (let links = 1; cursor.sees(...row); links++) {
    cursor.checkLength(links);
    const negated = cursor.accept("not");
    if (negated && !cursor.sees("in")) cursor.fail('"in"');
    const operator = cursor.next().text;
    left = { kind: "binary", operator, left, right: parseBinary(cursor, level + 1), at };
    if (negated) left = { kind: "unary", operator: "not", operand: left, at };
    if (level === comparisons) break;
  }
  return left;
}

function parsePostfix(cursor: Cursor): Expression {
  let object = parseOperand(cursor);
  for (let links = 0; ; links++) {
    cursor.checkLength(links);
    const { at } = cursor.peek();
    if (cursor.accept(".")) object = { kind: "attribute", object, name: cursor.name(), at };
    else if (cursor.accept("[")) object = parseSubscript(cursor, object, at);
    else if (!cursor.accept("(")) return object;
    else object = { kind: "call", callee: object, args: parseArguments(cursor, ")"), at };
  }
}

function parseSubscript(cursor: Cursor, object: Expression, at: Place): Expression {
  const bounds: (Expression | undefined)[] = [];
  do bounds.push(cursor.sees(":", "]") ? undefined : parseExpression(cursor));
  while (cursor.accept(":"));
  const [from, to, step] = bounds;
  if (bounds.length === 1 && !from) cursor.fail("an index");
  cursor.expect("]");
  if (bounds.length === 1 && from) return { kind: "index", object, index: from, at };
  if (step) return { kind: "unsupported", what: "a slice with a step", at };
  return { kind: "slice", object, from, to, at };
}

/** Reads up to and including `close`. */
export function parseArguments(cursor: Cursor, close: string): Argument[] {
  return separated(cursor, close, (): Argument => {
    const { at } = cursor.peek();
    if (cursor.accept("*") || cursor.accept("**")) {
      if (!cursor.sees(",")) parseExpression(cursor);
      return { value: { kind: "unsupported", what: "*args or **kwargs", at } };
    }
    const name = cursor.peek(1).text === "=" ? cursor.name() : undefined;
    if (name) cursor.next();
    return { name, value: parseExpression(cursor) };
  });
}

function separated<T>(cursor: Cursor, close: string, parseItem: () => T): T[] {
  const items: T[] = [];
  while (!cursor.sees(close)) {
    items.push(parseItem());
    if (!cursor.accept(",")) break;
  }
  cursor.expect(close);
  return items;
}

function parseOperand(cursor: Cursor): Expression {
  const { type, text, value = null, at } = cursor.peek();
  if (type === "literal" || (type === "name" && !keywords.has(text))) {
    cursor.next();
    if (type === "name" && !constants.has(text)) return { kind: "name", name: text, at };
    return { kind: "literal", value: constants.get(text) ?? value, at };
  }
  if (cursor.accept("(")) {
    if (cursor.accept(")")) return { kind: "list", items: [], isTuple: true, at };
    const inner = parseTuple(cursor);
    cursor.expect(")");
    return inner;
  }
  if (!cursor.sees("[", "{")) cursor.fail("an expression");
  const isDict = cursor.next().text === "{";
  const parts = separated(cursor, isDict ? "}" : "]", () => {
    const key = isDict ? parseExpression(cursor) : undefined;
    if (isDict) cursor.expect(":");
    return { key, item: parseExpression(cursor), clauses: parseClauses(cursor) };
  });
  const comprehension = parts.find(({ clauses }) => clauses.length > 0);
  if (comprehension && parts.length > 1) cursor.fail("a comprehension to stand alone");
  if (comprehension) return { kind: "comprehension", ...comprehension, at };
  if (!isDict) return { kind: "list", items: parts.map(({ item }) => item), isTuple: false, at };
  return { kind: "dict", entries: parts.map(({ key, item }) => [key ?? item, item]), at };
}

function parseClauses(cursor: Cursor): Clause[] {
  const clauses: Clause[] = [];
  for (;;) {
    if (cursor.accept("if")) clauses.push({ test: parseBinary(cursor, 0) });
    else if (!cursor.accept("for")) return clauses;
    else {
      const target = parseTargets(cursor);
      cursor.expect("in");
      clauses.push({ target, iterable: cursor.nested(() => parseBinary(cursor, 0)) });
    }
  }
}
