import type { Place } from "../../base/errors.js";
import { atom, binary, call, type Code, cue, firstOf, list, ref, unary } from "../cue/code.js";
import { applyHelper } from "../cue/helpers.js";
import { scalar, text } from "../cue/literal.js";
import { struct } from "../cue/struct.js";
import { refuse } from "../refusals.js";
import type { Scalar } from "../yaml-tree.js";

/** A value that is known while converting. An integer is a bigint, and a float a number. */
export type Constant = Scalar | Constant[] | Map<string, Constant>;

/** What is known of a value's type. Starlark's operators depend on it, and CUE's code must too. */
export interface Type {
  /** A `float` may also be an integer. */
  kind: "string" | "int" | "float" | "bool" | "null" | "list" | "map" | "any";
  nullable?: boolean;
  item?: Type;
  fields?: ReadonlyMap<string, Type>;
  /** A map whose keys are not exactly `fields`. */
  open?: boolean;
  /** A map whose keys CUE may put in another order than `fields`. */
  unordered?: boolean;
  /** A tuple or a YAML fragment, which never equals a list. */
  exotic?: boolean;
  /** Is told of each field that is sure to be read, and gives its type. */
  observe?: (key: string) => Type;
  /** A fragment that is a set of YAML documents. */
  documents?: boolean;
  /** A data value without a schema. Its variantsd is only that of its default, until `relied` upon. */
  loose?: { relied: boolean };
}

/** A Starlark value as the CUE that computes it. */
export interface Value {
  code: Code;
  type: Type;
  known?: Constant;
  /** The entries that a YAML map is sure to have. */
  members?: ReadonlyMap<string, Value>;
  /** A string's text and interpolations, so that joined strings become one literal. */
  parts?: readonly (string | Code)[];
}

export const anyType: Type = { kind: "any" };

export function typed(kind: Type["kind"], code: Code): Value {
  return { code, type: { kind } };
}

export function listOf(item: Type, code: Code): Value {
  return { code, type: { kind: "list", item } };
}

export function stringOf(...parts: readonly (string | Code)[]): Value {
  return { code: text(...parts), type: { kind: "string" }, parts };
}

export function constant(known: Constant): Value {
  if (typeof known === "string") return { ...stringOf(known), known };
  if (Array.isArray(known)) return listValue(known.map(constant));
  if (known instanceof Map) {
    const entries = [...known].map(([key, item]) => [key, constant(item)] as const);
    const fields = new Map(entries.map(([key, { type }]) => [key, type]));
    const members = entries.map(([key, { code }]) => ({ key, value: code }));
    return { code: struct(members, { compact: true }), type: { kind: "map", fields }, known };
  }
  const kinds = { bigint: "int", number: "float", boolean: "bool" } as const;
  const kind = known === null ? "null" : kinds[typeof known as keyof typeof kinds];
  return { code: scalar(known), type: { kind }, known };
}

export function listValue(items: readonly Value[]): Value {
  const known = items.flatMap((item) => (item.known === undefined ? [] : [item.known]));
  return {
    code: list(items.map(({ code }) => code)),
    type: { kind: "list", item: commonType(items.map(({ type }) => type)) },
    known: known.length === items.length ? known : undefined,
  };
}

/** A type that covers all of these, or none if there are none. */
export function commonType(types: readonly (Type | undefined)[]): Type | undefined {
  return types.reduce((a, b) => (a && b ? either(a, b) : (a ?? b)), undefined);
}

function either(a: Type, b: Type): Type {
  if (a === b) return a;
  if (a.kind === "null" || b.kind === "null")
    return { ...(a.kind === "null" ? b : a), nullable: true };
  const nullable = a.nullable || b.nullable;
  if (a.loose || b.loose) return anyType;
  if (a.kind !== b.kind) {
    const numbers = [a, b].every(({ kind }) => kind === "int" || kind === "float");
    return numbers ? { kind: "float", nullable } : anyType;
  }
  const exotic = a.exotic || b.exotic;
  if (a.kind !== "map")
    return { kind: a.kind, nullable, exotic, item: commonType([a.item, b.item]) };
  const fields = new Map(a.fields);
  for (const [key, type] of b.fields ?? []) fields.set(key, either(fields.get(key) ?? type, type));
  const differ = [a, b].some((side) => side.open || side.fields?.size !== fields.size);
  // A side with unknown keys may hold anything under a key that only the other declares.
  for (const key of fields.keys()) {
    if ([a, b].some((side) => side.open && !side.fields?.has(key))) fields.set(key, anyType);
  }
  return { kind: "map", nullable, fields, open: differ, unordered: a.unordered || b.unordered };
}

/** Whether the value is surely of one of these kinds. */
export function is({ type }: Value, ...kinds: Type["kind"][]): boolean {
  return kinds.includes(type.kind) && !type.nullable && !type.loose;
}

/** Whether the value has that kind. A data value without a schema is then held to it. */
export function relyOn({ type }: Value, ...kinds: Type["kind"][]): boolean {
  if (type.loose && kinds.includes(type.kind)) type.loose.relied = true;
  return kinds.includes(type.kind);
}

const negations = new WeakMap<Code, Code>();

/** Notes that two conditions are each other's opposite, which reads better than `!(…)`. */
export function opposites(condition: Code, opposite: Code): Code {
  negations.set(condition, opposite).set(opposite, condition);
  return condition;
}

export function not(condition: Code): Code {
  return negations.get(condition) ?? opposites(unary("!", condition), condition);
}

export function differs(left: Code, right: Code): Code {
  return opposites(binary(left, "!=", right), binary(left, "==", right));
}

const emptyValues: Partial<Record<Type["kind"], string>> = { string: '""', int: "0", float: "0" };

/** The CUE condition for a value being true in Starlark. */
export function truth(value: Value): Code {
  const { code, type } = value;
  const empty = emptyValues[type.kind];
  if (is(value, "bool")) return code;
  if (is(value, "list", "map")) return differs(call("len", code), atom("0"));
  if (empty && is(value, type.kind)) return differs(code, atom(empty));
  if (type.fields?.size && !type.open && !type.loose) return differs(code, atom("null"));
  return not(call("list.Contains", ref("_falsy"), code));
}

export function choose(test: Code, then: Value, otherwise: Value): Value {
  const code = firstOf([{ when: test, value: then.code }, { value: otherwise.code }]);
  return { code, type: either(then.type, otherwise.type) };
}

/** Marks where ytt would stop with an error. It has no type, so it fits any other. */
export function failure(message: Code): Value {
  return typed("any", call("error", message));
}

/** The parts of what `str()` gives. */
export function printed(value: Value, at: Place): readonly (string | Code)[] {
  const { code, type, parts } = value;
  if (type.kind === "list" || type.kind === "map") {
    refuse(at, `a ${type.kind} printed as text`, "use json.encode or join");
  }
  if (is(value, "bool")) return [cue`[if ${code} {"True"}, "False"][0]`];
  if (!type.nullable && relyOn(value, "string", "int")) return parts ?? [code];
  return [applyHelper("_text", code)];
}
