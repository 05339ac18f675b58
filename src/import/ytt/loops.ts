import { atom, type Code, comprehension, cue, list, operand, ref } from "../cue/code.js";
import { camelCase } from "../cue/names.js";
import { struct } from "../cue/struct.js";
import { refuse } from "../refusals.js";
import { condition, evaluate, keyOf } from "./expression.js";
import { entryType, itemsOf, orderedKeys } from "./library.js";
import type { Scope } from "./scope.js";
import type { Expression, ExpressionOf, Loop } from "./syntax.js";
import { anyType, listOf, type Type, type Value } from "./value.js";

function nameOf(node: Expression): string {
  return node.kind === "name" ? node.name : refuse(node.at, "a loop variable that is no name");
}

/** Binds a loop's variables, and gives its `for` clause. */
export function loopClause({ target, iterable }: Loop, scope: Scope): Code {
  const declare = (node: Expression, type: Type) => {
    const code = ref(scope.names.take(nameOf(node) === "_" ? "each" : camelCase(nameOf(node))));
    scope.bind(nameOf(node), { code, type });
    return code;
  };
  const [first, second, third] = target.kind === "list" ? target.items : [];
  const source = first && second && !third && pairedSource(iterable, scope);
  if (source) {
    const { code, type } = source;
    const isList = type.kind === "list" && iterable.kind === "call" && iterable.args.length > 0;
    const key = declare(first, { kind: isList ? "int" : "string" });
    const itemType = isList ? (type.item ?? anyType) : entryType(type);
    const keys = orderedKeys(source);
    if (!keys) return cue`for ${key}, ${declare(second, itemType)} in ${code}`;
    scope.bind(nameOf(second), { code: cue`${operand(code)}[${key}]`, type: itemType });
    return cue`for ${key} in ${keys}`;
  }
  const items = itemsOf(evaluate(iterable, scope));
  const type = items.type.item ?? anyType;
  if (target.kind !== "list") return cue`for ${declare(target, type)} in ${items.code}`;
  const whole = ref(scope.names.take("tuple"));
  target.items.forEach((item, position) => {
    const code = cue`${whole}[${atom(`${position}`)}]`;
    scope.bind(nameOf(item), { code, type: type.item ?? anyType });
  });
  return cue`for ${whole} in ${items.code}`;
}

/** The `x` of `enumerate(x)` and `x.items()`, which CUE's `for` with two variables takes as it is. */
function pairedSource(node: Expression, scope: Scope): Value | undefined {
  if (node.kind !== "call") return undefined;
  const { callee, args } = node;
  const [only, extra] = args;
  if (callee.kind === "attribute" && callee.name === "items" && !only) {
    return evaluate(callee.object, scope);
  }
  const isEnumerate = callee.kind === "name" && callee.name === "enumerate";
  if (!isEnumerate || scope.bindings.has("enumerate") || !only || extra) return undefined;
  return itemsOf(evaluate(only.value, scope));
}

export function evaluateComprehension(node: ExpressionOf<"comprehension">, scope: Scope): Value {
  const settings = { bindings: new Map(scope.bindings), names: scope.names.copy(), guarded: true };
  scope.program.hazards++;
  return scope.within({ ...settings, inLoop: true }, () => {
    const clauses = node.clauses.map((clause) =>
      "test" in clause ? cue`if ${condition(clause.test, scope)}` : loopClause(clause, scope),
    );
    const { code, type } = evaluate(node.item, scope);
    if (!node.key) return listOf(type, list([comprehension(clauses, code)]));
    const key = keyOf(evaluate(node.key, scope), node.at);
    const entry = struct([{ key, value: code }], { compact: true });
    const whole = struct([comprehension(clauses, entry)], { compact: true });
    return { code: whole, type: { kind: "map", open: true } };
  });
}
