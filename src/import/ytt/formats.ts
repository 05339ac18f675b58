import type { Place } from "../../base/errors.js";
import { atom, call, type Code, cue, operand } from "../cue/code.js";
import { refuse } from "../refusals.js";
import { anyType, is, printed, stringOf, type Value } from "./value.js";

/** The items of each tuple that is written out, which `%` takes one by one. */
export const tupleItems = new WeakMap<Value, readonly Value[]>();

function patternOf({ known }: Value, at: Place): string {
  return typeof known === "string" ? known : refuse(at, "a format string that is computed");
}

/** `"{} {name}".format(…)` */
export function braceFormat(
  pattern: Value,
  positional: readonly Value[],
  named: ReadonlyMap<string, Value>,
  at: Place,
): Value {
  let next = 0;
  const pieces = patternOf(pattern, at).split(/(\{\{|\}\}|\{[^{}]*\}|[{}])/);
  const parts = pieces.flatMap((piece, index): readonly (string | Code)[] => {
    if (index % 2 === 0) return [piece];
    if (piece === "{{" || piece === "}}") return [piece.slice(1)];
    const field = /^\{(\w*)(!s)?\}$/.exec(piece)?.[1] ?? refuse(at, `the format field ${piece}`);
    const value = /^\d*$/.test(field) ? positional[field ? +field : next++] : named.get(field);
    return printed(value ?? refuse(at, `the format field ${piece} has no argument`), at);
  });
  return stringOf(...parts);
}

/** `"%s:%d" % (…)` */
export function percentFormat(pattern: Value, argument: Value, at: Place): Value {
  const pieces = patternOf(pattern, at).split(/(%.?)/);
  const count = pieces.filter((piece, index) => index % 2 === 1 && piece !== "%%").length;
  const element = (index: number): Value => ({
    code: cue`${operand(argument.code)}[${atom(String(index))}]`,
    type: argument.type.item ?? anyType,
  });
  const computed = argument.type.exotic && Array.from({ length: count }, (_, i) => element(i));
  const values = [...(tupleItems.get(argument) ?? (computed || [argument]))];
  if (values.length !== count) refuse(at, `a format for ${count} value(s), given ${values.length}`);
  const parts = pieces.flatMap((piece, index): readonly (string | Code)[] => {
    if (index % 2 === 0 || piece === "%%") return [index % 2 === 0 ? piece : "%"];
    const value = values.shift() ?? argument;
    if (piece === "%s") return printed(value, at);
    if (piece !== "%d") refuse(at, `the format verb ${piece}`);
    return [is(value, "int") ? value.code : call("math.Trunc", value.code)];
  });
  return stringOf(...parts);
}
