import type { Place } from "../../base/errors.js";
import { atom, type Code, commented, comprehension, cue, list } from "../cue/code.js";
import { unusedName } from "../cue/names.js";
import { type Member, struct } from "../cue/struct.js";
import { refuse } from "../refusals.js";
import { evaluate, keyOf, overlayFix } from "./expression.js";
import { expressionIn } from "./parse-expression.js";
import { letsFor, type Scope, type Variable } from "./scope.js";
import { runFor, runIf, runSimple } from "./statements.js";
import type { Annotation, Expression, Statement, StatementOf, TemplateNode } from "./syntax.js";
import {
  anyType,
  commonType,
  constant,
  type Constant,
  is,
  listValue,
  printed,
  stringOf,
  type Type,
  type Value,
} from "./value.js";

/** What statements make, whether they turn out to be in a map or in a list. */
export type Piece =
  | { kind: "node"; key?: string | Code; value: Value; comment?: string; at: Place }
  /** `template.replace`: the entries or items of the value take the node's place. */
  | { kind: "splice"; value: Value; at: Place }
  | { kind: "group"; clauses: Code[]; variables?: Variable[]; pieces: Piece[] }
  /** `assert.fail`, as a statement. */
  | { kind: "failure"; code: Code };

export function convertBlock(statements: readonly Statement[], scope: Scope): Piece[] {
  const convert = (body: readonly Statement[]) => convertBlock(body, scope);
  const { refusals } = scope.program;
  return statements.flatMap((statement): Piece[] => {
    if (statement.kind === "if" || statement.kind === "for") {
      const groups =
        statement.kind === "if"
          ? runIf(statement, scope, convert)
          : [runFor(statement, scope, convert)];
      return groups.flatMap(({ made, ...group }) =>
        made.length > 0 ? { ...group, kind: "group", pieces: made } : [],
      );
    }
    if (statement.kind === "node") {
      const piece = refusals.attempt(() => convertNode(statement, scope));
      return piece ? [piece] : [];
    }
    if (statement.kind === "expression" && isFailure(statement.value, scope)) {
      const code = refusals.attempt(() => evaluate(statement.value, scope).code);
      return code ? [{ kind: "failure", code }] : [];
    }
    runSimple(statement, scope);
    return [];
  });
}

function callsLibrary(node: Expression | undefined, name: string, scope: Scope): boolean {
  if (node?.kind !== "call" || node.callee.kind !== "attribute") return false;
  const { object, name: member } = node.callee;
  const binding = object.kind === "name" ? scope.bindings.get(object.name) : undefined;
  return binding?.kind === "library" && `${binding.name}.${member}` === name;
}

export function isFailure(node: Expression, scope: Scope): boolean {
  const callee = node.kind === "call" && node.callee.kind === "name" ? node.callee.name : "";
  return (
    callsLibrary(node, "assert.fail", scope) || (callee === "fail" && !scope.bindings.has(callee))
  );
}

export function refuseAnnotation({ name, at }: Annotation, scope: Scope): void {
  const isOverlay = name.startsWith("overlay/");
  const message = `the ${isOverlay ? "overlay " : ""}annotation @${name}`;
  scope.program.refusals.add(at, message, isOverlay ? overlayFix : undefined);
}

function convertNode(statement: StatementOf<"node">, scope: Scope): Piece {
  const { node, at } = statement;
  for (const annotation of node.annotations) refuseAnnotation(annotation, scope);
  const { computed, comment, yaml } = node;
  const [replacement] = computed?.kind === "call" ? computed.args : [];
  if (replacement && callsLibrary(computed, "template.replace", scope)) {
    return { kind: "splice", value: evaluate(replacement.value, scope), at };
  }
  const value = valueOf(statement, scope);
  if (value.type.documents && yaml.role === "document") return { kind: "splice", value, at };
  const key = yaml.role === "entry" ? keyOf(scalarOf(node, yaml.key, scope), at) : undefined;
  return { kind: "node", key, value, comment, at };
}

function valueOf({ node, body }: StatementOf<"node">, scope: Scope): Value {
  const { value, role } = node.yaml;
  if (node.computed) return evaluate(node.computed, scope);
  if (value.kind === "scalar") return scalarOf(node, value.value, scope);
  const pieces = convertBlock(body, scope);
  return value.kind === "map" ? mapOf(pieces, role === "item") : sequenceOf(pieces);
}

/** A key or a value, with any `(@= … @)` in it filled in. */
function scalarOf(node: TemplateNode, value: Constant, scope: Scope): Value {
  const { at } = node.yaml;
  if (!node.textTemplated || typeof value !== "string" || !value.includes("(@")) {
    return constant(value);
  }
  const pieces = value.split(/(?:\s*\(@-|\(@)([^]*?)(?:-@\)\s*|@\))/);
  const parts = pieces.flatMap((piece, index): readonly (string | Code)[] => {
    if (index % 2 === 0) return piece.includes("(@") ? refuse(at, "(@ without @)") : [piece];
    if (!piece.startsWith("=")) refuse(at, "a statement in a text template", "use only (@= … @)");
    const inserted = evaluate(expressionIn(piece.slice(1), at), scope);
    return printed(inserted, at);
  });
  return stringOf(...parts);
}

function headed(clauses: readonly Code[], variables: readonly Variable[], body: Code): Code {
  return comprehension([...clauses, ...letsFor(variables, [body])], body);
}

export function mapOf(pieces: readonly Piece[], compact = false): Value {
  const fields = new Map<string, Type>();
  const known = new Map<string, Constant>();
  const certain = new Map<string, Value>();
  const declare = (key: string, type: Type) =>
    fields.set(key, commonType([fields.get(key), type]) ?? type);
  const member = (piece: Piece, conditional: boolean): Member => {
    if (piece.kind === "failure") return piece.code;
    if (piece.kind === "group") {
      const { clauses, variables = [] } = piece;
      return headed(clauses, variables, struct(piece.pieces.map((inner) => member(inner, true))));
    }
    const { code, type } = piece.value;
    if (piece.kind === "splice") {
      for (const [name, field] of type.fields ?? []) {
        if (certain.has(name) && !type.open)
          refuse(piece.at, `the key ${JSON.stringify(name)} appears twice`);
        declare(name, field);
      }
      const [key, value] = [atom(unusedName("key", code)), atom(unusedName("value", code))];
      return cue`for ${key}, ${value} in ${code} {(${key}): ${value}}`;
    }
    const { key = "", comment, at } = piece;
    if (typeof key === "string") {
      if (certain.has(key)) refuse(at, `the key ${JSON.stringify(key)} appears twice`);
      if (!conditional) certain.set(key, piece.value);
      if (!conditional && piece.value.known !== undefined) known.set(key, piece.value.known);
      declare(key, type);
    }
    return { key, value: code, comment };
  };
  const members = pieces.map((piece) => member(piece, false));
  const open = certain.size < pieces.length;
  return {
    code: struct(members, { compact }),
    type: { kind: "map", fields, open, unordered: open },
    members: certain,
    known: known.size === pieces.length ? known : undefined,
  };
}

interface Item {
  clauses: Code[];
  value: Value;
  comment?: string;
}

/** A CUE comprehension yields one item, so each item of a block repeats the block's clauses. */
function itemsIn(piece: Piece): Item[] {
  if (piece.kind === "node") return [{ ...piece, clauses: [] }];
  if (piece.kind === "failure")
    return [{ clauses: [], value: { code: piece.code, type: anyType } }];
  if (piece.kind === "splice") return [eachOf(piece.value)];
  const { clauses, variables } = piece;
  const items = piece.pieces.flatMap(itemsIn);
  const inner = variables && items.length > 1 ? [eachOf(listFrom(items))] : items;
  return inner.map((item) => {
    const lets = letsFor(variables ?? [], [...item.clauses, item.value.code]);
    return { ...item, clauses: [...clauses, ...lets, ...item.clauses] };
  });
}

function eachOf(value: Value): Item {
  const name = atom(unusedName("item", value.code));
  const type = (is(value, "list") && value.type.item) || anyType;
  return { clauses: [cue`for ${name} in ${value.code}`], value: { code: name, type } };
}

function listFrom(items: readonly Item[]): Value {
  const { type, known } = listValue(items.map(({ value }) => value));
  const codes = items.map(({ clauses, value, comment }) =>
    commented(comment, comprehension(clauses, value.code)),
  );
  const isFixed = items.every(({ clauses }) => clauses.length === 0);
  return { code: list(codes), type: { ...type, exotic: true }, known: isFixed ? known : undefined };
}

export function sequenceOf(pieces: readonly Piece[]): Value {
  return listFrom(pieces.flatMap(itemsIn));
}
