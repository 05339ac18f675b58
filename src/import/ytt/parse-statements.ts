import type { Place } from "../../base/errors.js";
import { refuse } from "../refusals.js";
import { parseArguments, parseExpression, parseTargets, parseTuple } from "./parse-expression.js";
import type { Arm, Expression, Statement } from "./syntax.js";
import { Cursor, type Token } from "./tokens.js";

/** Statements, in which YAML nodes still follow each other without nesting. */
export function parseStatements(tokens: readonly Token[], file: string): Statement[] {
  const cursor = new Cursor(tokens, { file });
  const statements = parseBlock(cursor);
  const { type, text, at } = cursor.peek();
  if (type !== "end") refuse(at, `invalid Starlark: "${text}" without a block to belong to`);
  return statements;
}

function parseBlock(cursor: Cursor): Statement[] {
  const statements: Statement[] = [];
  while (cursor.peek().type !== "end" && !cursor.sees("end", "elif", "else")) {
    if (cursor.accept("\n") || cursor.accept(";") || cursor.accept("pass")) continue;
    statements.push(cursor.nested(() => parseStatement(cursor)));
  }
  return statements;
}

/** A body after a colon. One that starts on the same line ends with it, and has no `end`. */
function parseBody(cursor: Cursor): { body: Statement[]; needsEnd: boolean } {
  cursor.expect(":");
  if (cursor.sees("\n")) return { body: parseBlock(cursor), needsEnd: true };
  const body: Statement[] = [];
  do if (!cursor.accept("pass") && !cursor.sees("\n")) body.push(parseSimple(cursor));
  while (cursor.accept(";"));
  cursor.expect("\n");
  return { body, needsEnd: false };
}

function close(cursor: Cursor, opened: Place): void {
  if (!cursor.accept("end")) refuse(opened, 'invalid Starlark: this block has no "end"');
}

function closedBody(cursor: Cursor, at: Place): Statement[] {
  const { body, needsEnd } = parseBody(cursor);
  if (needsEnd) close(cursor, at);
  return body;
}

function parseStatement(cursor: Cursor): Statement {
  const { at, node } = cursor.peek();
  if (node && cursor.next()) return { kind: "node", node, body: [], at };
  if (cursor.sees("if")) return parseIf(cursor, at);
  if (cursor.accept("for")) {
    const target = parseTargets(cursor);
    cursor.expect("in");
    return { kind: "for", target, iterable: parseTuple(cursor), body: closedBody(cursor, at), at };
  }
  if (cursor.accept("while")) {
    parseExpression(cursor);
    closedBody(cursor, at);
    return { kind: "unsupported", what: "while", at };
  }
  if (cursor.accept("def")) {
    const name = cursor.name();
    cursor.expect("(");
    const parameters = parseArguments(cursor, ")");
    return { kind: "def", name, parameters, body: closedBody(cursor, at), at };
  }
  const statement = parseSimple(cursor);
  if (!cursor.accept(";")) cursor.expect("\n");
  return statement;
}

function parseIf(cursor: Cursor, at: Place): Statement {
  const arms: Arm[] = [];
  for (;;) {
    const test = cursor.next().text === "else" ? undefined : parseExpression(cursor);
    const { body, needsEnd } = parseBody(cursor);
    arms.push({ test, body });
    if (test && cursor.sees("elif", "else")) continue;
    if (needsEnd) close(cursor, at);
    return { kind: "if", arms, at };
  }
}

function parseSimple(cursor: Cursor): Statement {
  const { at } = cursor.peek();
  if (cursor.sees("break", "continue"))
    return { kind: "unsupported", what: cursor.next().text, at };
  if (cursor.accept("return")) {
    const bare = cursor.sees("\n", ";");
    const value = bare ? ({ kind: "literal", value: null, at } as const) : parseTuple(cursor);
    return { kind: "return", value, at };
  }
  if (cursor.accept("load")) return parseLoad(cursor, at);
  const target = parseTuple(cursor);
  const { type, text } = cursor.peek();
  if (type !== "symbol" || !text.endsWith("=")) return statementOf(target);
  const operator = cursor.next().text.slice(0, -1) || undefined;
  return { kind: "assign", target, operator, value: parseTuple(cursor), at };
}

/** `value or assert.fail(…)` is an `if` in all but name. */
function statementOf(value: Expression): Statement {
  const { at } = value;
  if (value.kind !== "binary" || value.operator !== "or") return { kind: "expression", value, at };
  const test = { kind: "unary", operator: "not", operand: value.left, at } as const;
  return { kind: "if", arms: [{ test, body: [statementOf(value.right)] }], at };
}

function parseLoad(cursor: Cursor, at: Place): Statement {
  cursor.expect("(");
  const [module, ...names] = parseArguments(cursor, ")").map(({ name, value }) =>
    value.kind === "literal" && typeof value.value === "string"
      ? ([name ?? value.value, value.value] as const)
      : refuse(at, "invalid Starlark: load takes strings"),
  );
  return { kind: "load", module: module?.[1] ?? "", names: new Map(names), at };
}
