import type { Place } from "../../base/errors.js";
import { atom, binary, call, type Code, cue, list, operand } from "../cue/code.js";
import { applyHelper } from "../cue/helpers.js";
import { refuse } from "../refusals.js";
import { percentFormat } from "./formats.js";
import {
  anyType,
  commonType,
  differs,
  is,
  listOf,
  not,
  opposites,
  relyOn,
  stringOf,
  typed,
  type Value,
} from "./value.js";

/** A binary operator other than `and` and `or`. */
export function applyOperator(operator: string, left: Value, right: Value, at: Place): Value {
  switch (operator) {
    case "==":
    case "!=":
      return typed(
        "bool",
        (operator === "==" ? not : (code: Code) => code)(unequal(left, right, at)),
      );
    case "<":
    case "<=":
    case ">":
    case ">=":
      return typed("bool", binary(exact(left), operator, exact(right)));
    case "in":
      return typed("bool", contains(right, left));
    case "+":
      return add(left, right, at);
    case "*":
      return multiply(left, right);
    case "-":
    case "/":
      return arithmetic(left, operator, right);
    case "//":
    case "%":
      if (operator === "%" && left.type.kind === "string") return percentFormat(left, right, at);
      return floored(left, operator, right);
    default:
      return refuse(at, `the operator ${operator}`);
  }
}

function unequal(left: Value, right: Value, at: Place): Code {
  const sides = [left.type, right.type];
  const byIdentity = sides.some(({ kind, exotic }) => kind === "map" || exotic);
  if (byIdentity && !sides.some(({ kind }) => kind === "null")) {
    refuse(at, "a comparison of maps, tuples or YAML fragments", "compare their fields");
  }
  return differs(exact(left), exact(right));
}

export function hasKey(map: Code, key: Code): Code {
  const entry = cue`${operand(map)}[${key}]`;
  return opposites(binary(entry, "!=", atom("_|_")), binary(entry, "==", atom("_|_")));
}

function contains(whole: Value, part: Value): Code {
  if (relyOn(whole, "string")) return call("strings.Contains", whole.code, part.code);
  if (relyOn(whole, "map")) return hasKey(whole.code, part.code);
  const items = relyOn(whole, "list") ? whole.code : applyHelper("_items", whole.code);
  return call("list.Contains", items, part.code);
}

function add(left: Value, right: Value, at: Place): Value {
  const sides = [left, right];
  if (sides.some(({ type }) => type.kind === "map")) refuse(at, "+ on maps");
  if (sides.some(({ type }) => type.kind === "list")) {
    const items = sides.map((side) => (is(side, "list") ? side.type.item : anyType));
    return listOf(commonType(items) ?? anyType, call("list.Concat", list([left.code, right.code])));
  }
  if (!sides.some(({ type }) => type.kind === "string")) return arithmetic(left, "+", right);
  if (
    !sides.every(({ type }) => type.kind === "string") ||
    !sides.some((side) => is(side, "string"))
  ) {
    const code = binary(left.code, "+", right.code);
    return typed(sides.some((side) => is(side, "string")) ? "string" : "any", code);
  }
  const isKnown = typeof left.known === "string" && typeof right.known === "string";
  const joined = stringOf(...sides.flatMap(({ parts, code }) => parts ?? code));
  return { ...joined, known: isKnown ? `${left.known}${right.known}` : undefined };
}

function multiply(left: Value, right: Value): Value {
  for (const [items, count] of [
    [left, right],
    [right, left],
  ] as const) {
    if (relyOn(items, "string")) return typed("string", binary(items.code, "*", count.code));
    if (relyOn(items, "list")) {
      return listOf(items.type.item ?? anyType, call("list.Repeat", items.code, count.code));
    }
  }
  return arithmetic(left, "*", right);
}

const rounded = new WeakSet<Code>();

/** A float as the binary fraction that Starlark would hold. */
function exact({ code, type, known }: Value): Code {
  const isExact =
    rounded.has(code) || (typeof known === "number" && Number.isSafeInteger(known * 1024));
  return type.kind === "float" && !type.nullable && !isExact && !type.loose
    ? applyHelper("_double", code)
    : code;
}

function arithmetic(left: Value, operator: string, right: Value): Value {
  const sides = [left, right];
  const [a = left.code, b = right.code] = sides.map((side) =>
    exact({ ...side, type: { kind: side.type.kind } }),
  );
  const code = binary(a, operator, b);
  if (operator !== "/" && sides.every((side) => is(side, "int"))) return typed("int", code);
  if (!sides.some(({ type }) => type.kind === "float"))
    return typed(operator === "/" ? "float" : "any", code);
  const result = applyHelper("_double", code);
  rounded.add(result);
  return typed("float", result);
}

/** Starlark rounds down, which CUE's `div` and `mod` do only for a positive divisor. */
function floored(left: Value, operator: string, right: Value): Value {
  const isPositive = typeof right.known === "bigint" && right.known > 0n;
  if (isPositive && relyOn(left, "int")) {
    return typed("int", call(operator === "%" ? "mod" : "div", left.code, right.code));
  }
  const whole = typed("int", call("math.Floor", arithmetic(left, "/", right).code));
  if (operator === "%") return arithmetic(left, "-", arithmetic(right, "*", whole));
  return [left, right].some(({ type }) => type.kind === "float")
    ? typed("float", whole.code)
    : whole;
}
