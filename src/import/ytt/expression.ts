import { posix } from "node:path";
import type { Place } from "../../base/errors.js";
import { nearest } from "../../base/suggest.js";
import { atom, binary, call, type Code, cue, firstOf, list, operand, unary } from "../cue/code.js";
import { select, struct } from "../cue/struct.js";
import { Refusal, refuse } from "../refusals.js";
import { tupleItems } from "./formats.js";
import { callFunction } from "./functions.js";
import { applyBuiltin, type Call, entryType, functions, methods } from "./library.js";
import { evaluateComprehension } from "./loops.js";
import { applyOperator } from "./operators.js";
import type { Scope } from "./scope.js";
import type { Expression, ExpressionOf } from "./syntax.js";
import {
  anyType,
  choose,
  constant,
  type Constant,
  is,
  listOf,
  listValue,
  not,
  relyOn,
  stringOf,
  truth,
  type Type,
  typed,
  type Value,
} from "./value.js";

export const overlayFix = "make the change in the templates, or import the output of ytt";

/** The CUE for a Starlark expression. */
export function evaluate(node: Expression, scope: Scope): Value {
  const { at } = node;
  switch (node.kind) {
    case "literal":
      return constant(node.value);
    case "name": {
      const binding = scope.lookup(node.name, at);
      if (binding?.kind === "value") return binding.value;
      return refuse(at, binding ? `${node.name} used as a value` : `${node.name} is not defined`);
    }
    case "list": {
      const items = evaluateAll(node.items, scope);
      const value = listValue(items);
      if (node.isTuple) tupleItems.set(value, items);
      value.type.exotic = node.isTuple;
      return value;
    }
    case "dict":
      return dictionary(node, scope);
    case "comprehension":
      return evaluateComprehension(node, scope);
    case "attribute":
      return attribute(node, scope);
    case "index":
      return index(node, scope);
    case "slice":
      return slice(node, scope);
    case "call":
      scope.program.hazards++;
      return invoke(node, scope);
    case "unary":
      return sign(node, scope);
    case "binary":
      return operation(node, scope);
    case "conditional": {
      const test = condition(node.test, scope);
      return choose(test, guarded(node.then, scope), guarded(node.otherwise, scope));
    }
    case "unsupported":
      return refuse(at, node.what);
  }
}

/** Reports every one that is refused, and not only the first. */
function evaluateAll(nodes: readonly Expression[], scope: Scope): Value[] {
  const { refusals } = scope.program;
  const values = nodes.flatMap((node) => refusals.attempt(() => evaluate(node, scope)) ?? []);
  if (values.length < nodes.length) throw new Refusal();
  return values;
}

function guarded(node: Expression, scope: Scope): Value {
  return scope.within({ guarded: true }, () => evaluate(node, scope));
}

/** The CUE for an expression of which only the truth matters. */
export function condition(node: Expression, scope: Scope): Code {
  if (node.kind !== "binary" || !/^(and|or)$/.test(node.operator)) {
    return truth(evaluate(node, scope));
  }
  const left = condition(node.left, scope);
  const before = scope.program.hazards;
  const right = scope.within({ guarded: true }, () => condition(node.right, scope));
  return logical(left, node.operator, right, scope.program.hazards > before);
}

/** CUE evaluates both sides of `&&` and `||`, so a side that can fail needs an `if`. */
function logical(left: Code, operator: string, right: Code, canFail: boolean): Code {
  if (!canFail) return binary(left, operator === "and" ? "&&" : "||", right);
  const when = operator === "and" ? left : not(left);
  const code = firstOf([{ when, value: right }, { value: atom(String(operator === "or")) }]);
  if (operator === "and") steps.set(code, [left, right]);
  return code;
}

const steps = new WeakMap<Code, Code[]>();

/** The `if` clauses for a condition. Several in a row stop at the first that is false. */
export function ifClauses(test: Code): Code[] {
  return steps.get(test)?.flatMap(ifClauses) ?? [cue`if ${test}`];
}

function operation({ operator, at, ...node }: ExpressionOf<"binary">, scope: Scope): Value {
  if (operator === "and" || operator === "or") {
    const left = evaluate(node.left, scope);
    const before = scope.program.hazards;
    const right = guarded(node.right, scope);
    if (is(left, "bool") && is(right, "bool")) {
      return typed(
        "bool",
        logical(left.code, operator, right.code, scope.program.hazards > before),
      );
    }
    if (operator === "and") return choose(truth(left), right, left);
    return choose(truth(left), { ...left, type: { ...left.type, nullable: false } }, right);
  }
  const [left, right] = evaluateAll([node.left, node.right], scope) as [Value, Value];
  const isPlain = [left, right].every((side) => is(side, "int", "string"));
  if (!/^[=!]=$/.test(operator) && !(isPlain && /^[<>]/.test(operator))) scope.program.hazards++;
  return applyOperator(operator, left, right, at);
}

function sign({ operator, operand: inner, at }: ExpressionOf<"unary">, scope: Scope): Value {
  if (operator === "not") return typed("bool", not(condition(inner, scope)));
  if (operator === "~") refuse(at, "the operator ~");
  const value = evaluate(inner, scope);
  if (operator === "+") return value;
  const { known } = value;
  if (inner.kind === "literal" && (typeof known === "bigint" || typeof known === "number")) {
    return constant(-known);
  }
  scope.program.hazards++;
  return { code: unary("-", value.code), type: value.type };
}

/** A key for `struct`: text if it is written out. */
export function keyOf({ code, type, known }: Value, at: Place): string | Code {
  if (!["string", "any"].includes(type.kind)) refuse(at, "a key that is no string", "quote it");
  return typeof known === "string" && code.refs.size === 0 ? known : code;
}

function dictionary({ entries, at }: ExpressionOf<"dict">, scope: Scope): Value {
  const keys = evaluateAll(
    entries.map(([key]) => key),
    scope,
  ).map((key) => keyOf(key, at));
  const values = evaluateAll(
    entries.map(([, value]) => value),
    scope,
  );
  const fields = new Map<string, Type>();
  const known = new Map<string, Constant>();
  const members = values.map((value, position) => {
    const key = keys[position] ?? "";
    if (typeof key === "string") {
      if (fields.has(key)) refuse(at, `the key ${JSON.stringify(key)} appears twice`);
      fields.set(key, value.type);
      if (value.known !== undefined) known.set(key, value.known);
    }
    return { key, value: value.code };
  });
  return {
    code: struct(members, { compact: true }),
    type: { kind: "map", fields, open: fields.size < members.length },
    known: known.size === members.length ? known : undefined,
  };
}

function libraryOf(node: Expression, scope: Scope): string | undefined {
  const binding = node.kind === "name" ? scope.lookup(node.name, node.at) : undefined;
  return binding?.kind === "library" ? binding.name : undefined;
}

function attribute({ object, name, at }: ExpressionOf<"attribute">, scope: Scope): Value {
  const library = libraryOf(object, scope);
  if (!library) return field(evaluate(object, scope), name, at, scope);
  if (library !== "data" || name !== "values") {
    refuse(at, `${library}.${name}`, library === "overlay" ? overlayFix : undefined);
  }
  return scope.program.root ?? refuse(at, "data.values inside data values or their schema");
}

function field(map: Value, name: string, at: Place, { program, guarded }: Scope): Value {
  const { fields, open } = map.type;
  if (program.rootField && map.type === program.root?.type) return program.rootField(name, at);
  const type = relyOn(map, "map") ? fields?.get(name) : undefined;
  if (fields && !type && !open && !guarded) {
    const guess = nearest(name, [...fields.keys()]);
    refuse(at, `there is no field ${name} here`, guess && `did you mean ${guess}?`);
  }
  if (!type || open || map.type.nullable) program.hazards++;
  const known = map.known instanceof Map ? map.known.get(name) : undefined;
  const observed = guarded ? undefined : map.type.observe?.(name);
  return { code: select(map.code, name), type: observed ?? type ?? anyType, known };
}

function index(node: ExpressionOf<"index">, scope: Scope): Value {
  const [object, key] = evaluateAll([node.object, node.index], scope) as [Value, Value];
  if (typeof key.known === "string") return field(object, key.known, node.at, scope);
  if (object.type.kind === "string") refuse(node.at, "an index into a string");
  scope.program.hazards++;
  const type = relyOn(object, "list") ? (object.type.item ?? anyType) : entryType(object.type);
  const fromEnd = typeof key.known === "bigint" && key.known < 0n;
  const position = fromEnd ? offsetFromEnd(object, key.known) : key.code;
  return { code: cue`${operand(object.code)}[${position}]`, type };
}

function offsetFromEnd({ code }: Value, offset: Constant | undefined): Code {
  return binary(call("len", code), "-", atom(String(offset).slice(1)));
}

function slice({ from, to, at, ...node }: ExpressionOf<"slice">, scope: Scope): Value {
  const object = evaluate(node.object, scope);
  const size = call("len", object.code);
  const bound = (given: Expression) => {
    const { known } = evaluate(given, scope);
    if (typeof known !== "bigint") return refuse(at, "a slice with computed bounds");
    return known < 0n
      ? call("list.Max", list([offsetFromEnd(object, known), atom("0")]))
      : call("list.Min", list([size, atom(String(known))]));
  };
  const bounds = [from ? bound(from) : atom("0"), to ? bound(to) : size];
  scope.program.hazards++;
  if (relyOn(object, "list")) {
    return listOf(object.type.item ?? anyType, call("list.Slice", object.code, ...bounds));
  }
  return stringOf(call("strings.ByteSlice", object.code, ...bounds));
}

function invoke({ callee, args, at }: ExpressionOf<"call">, scope: Scope): Value {
  const given = (...receiver: Value[]): Call => {
    const values = evaluateAll(
      args.map(({ value }) => value),
      scope,
    );
    const named = values.flatMap((value, i) =>
      args[i]?.name ? [[args[i].name, value] as const] : [],
    );
    return {
      args: [...receiver, ...values.filter((_, i) => !args[i]?.name)],
      named: new Map(named),
      at,
    };
  };
  const builtin = (name: string) => {
    const target = functions.get(name);
    if (!target)
      refuse(at, `the function ${name}()`, name.startsWith("overlay.") ? overlayFix : undefined);
    const values = given();
    const { root, rootField } = scope.program;
    if (rootField && values.args.some(({ type }) => type === root?.type)) {
      refuse(at, `${name}() on data.values as a whole`);
    }
    return applyBuiltin(target, `${name}()`, values);
  };
  if (callee.kind === "name") {
    const binding = scope.lookup(callee.name, at);
    if (binding?.kind === "function") return callFunction(binding, given(), scope);
    return binding ? refuse(at, `a call of the variable ${callee.name}`) : builtin(callee.name);
  }
  if (callee.kind !== "attribute") return refuse(at, "a call of a computed function");
  const library = libraryOf(callee.object, scope);
  if (library === "data" && callee.name === "read") return readFile(given(), scope);
  if (library) return builtin(`${library}.${callee.name}`);
  const receiver = evaluate(callee.object, scope);
  return applyBuiltin(methods.get(callee.name), `.${callee.name}()`, given(receiver));
}

function readFile({ args: [name], at }: Call, scope: Scope): Value {
  if (typeof name?.known !== "string") return refuse(at, "data.read() of a computed name");
  return constant(findUnit(name.known, at, scope).source.read());
}

/** The file that a template means by a path. */
export function findUnit(name: string, at: Place, { program, unit }: Scope) {
  const path = posix.resolve("/", posix.dirname(unit.source.path), name).slice(1);
  const found = program.units.find(({ source }) => source.path === path);
  return (
    found ?? refuse(at, `${name} is not among the sources`, "add it, or its directory, with -f")
  );
}
