import { basename } from "node:path";
import { limits } from "../../base/limits.js";
import { atom, blankLine, block, type Code, commented, cue, ref } from "../cue/code.js";
import { camelCase } from "../cue/names.js";
import { struct } from "../cue/struct.js";
import { refuse } from "../refusals.js";
import { condition, evaluate } from "./expression.js";
import type { Call } from "./library.js";
import { convertBlock, isFailure, mapOf, sequenceOf } from "./nodes.js";
import { type Binding, letsFor, Scope, type Variable } from "./scope.js";
import { firstNode, type Statement, walk } from "./syntax.js";
import { choose, constant, truth, type Value } from "./value.js";

type Definition = Extract<Binding, { kind: "function" }>;

/**
 * A function becomes a struct with its parameters and a field `out`. It is converted for the types
 * of each call, and calls that give the same code share it.
 */
export function callFunction(target: Definition, given: Call, caller: Scope): Value {
  const { definition, home } = target;
  const { program } = caller;
  if (program.calls.includes(definition)) refuse(given.at, `recursion in ${definition.name}()`);
  if (++program.callCount > limits.importCalls) {
    refuse(definition.at, `more function calls than the limit of ${limits.importCalls}`);
  }
  const variables: Variable[] = [];
  const scope = new Scope(program, home.unit, visibleIn(home));
  Object.assign(scope, { home: variables, guarded: true });
  const inputs = bindArguments(target, given).map(([parameter, { code, type }]) => {
    const key = scope.names.take(camelCase(parameter));
    scope.bind(parameter, { code: ref(key), type });
    return { key, value: code };
  });
  program.calls.push(definition);
  let result: Value;
  try {
    result = resultOf(definition.body, scope);
  } finally {
    program.calls.pop();
  }
  const lets = letsFor([...program.variables, ...variables], [result.code]);
  if ([...lets, result.code].some(({ refs }) => refs.has("config"))) {
    inputs.unshift({ key: "config", value: ref("config") });
  }
  const isPlain = inputs.length + lets.length === 0;
  const parameters = inputs.map(({ key }) => atom(`${key}: _`));
  const body = isPlain
    ? result.code
    : block([...parameters, ...lets, blankLine, cue`out: ${result.code}`]);
  const name = ref(declareOnce(target, body));
  const filled = inputs.length > 0 ? cue`(${name} & ${struct(inputs, { compact: true })})` : name;
  return { code: isPlain ? name : cue`${filled}.out`, type: result.type, known: result.known };
}

function visibleIn({ bindings }: Scope): Map<string, Binding> {
  const hidden: Binding = {
    kind: "refused",
    why: "which a function reads from a loop around its call",
  };
  return new Map(
    [...bindings].map(([name, own]) => [name, own.kind === "value" && own.inLoop ? hidden : own]),
  );
}

function bindArguments({ definition, defaults }: Definition, { args, named, at }: Call) {
  const names = definition.parameters.map(
    ({ name, value }) => name ?? (value.kind === "name" ? value.name : ""),
  );
  const fits = [...named.keys()].every((name) => names.indexOf(name) >= args.length);
  if (!fits || args.length > names.length) refuse(at, `${definition.name}() has no such parameter`);
  return names.map((name, index) => {
    const value = args[index] ?? named.get(name) ?? defaults.get(name);
    return [
      name,
      value ?? refuse(at, `${definition.name}() without its argument ${name}`),
    ] as const;
  });
}

function declareOnce({ definition, home: { program, unit } }: Definition, body: Code): string {
  const identity = `${definition.name} ${body.text}`;
  const declared = program.functions.get(identity);
  if (declared) return declared;
  const name = program.names.take(`_${camelCase(definition.name)}`);
  program.functions.set(identity, name);
  const about = `${definition.name}() of ${basename(unit.source.label)}.`;
  program.declare(unit, commented(about, cue`${atom(name)}: ${body}`));
  return name;
}

function resultOf(body: readonly Statement[], scope: Scope): Value {
  const role = firstNode(body)?.yaml.role;
  if (!role) return returnedBy(body, scope);
  const pieces = convertBlock(body, scope);
  const fragment = role === "entry" ? mapOf(pieces) : sequenceOf(pieces);
  fragment.type.documents = role === "document";
  if (pieces.some(({ kind }) => kind === "node" || kind === "splice")) return fragment;
  // A function that reaches no YAML gives None.
  scope.assign("fragment", fragment);
  const made = evaluate({ kind: "name", name: "fragment", at: { file: "" } }, scope);
  return choose(truth(made), made, constant(null));
}

/** What follows an `if` that may return is converted once for each way through it. */
function returnedBy(statements: readonly Statement[], scope: Scope): Value {
  const ends = (statement: Statement) =>
    statement.kind === "return" ||
    (statement.kind === "expression" && isFailure(statement.value, scope));
  for (const [index, statement] of statements.entries()) {
    if ("value" in statement && ends(statement)) return evaluate(statement.value, scope);
    if (statement.kind !== "if" || ![...walk([statement])].some(ends)) {
      if (convertBlock([statement], scope).length > 0)
        refuse(statement.at, "assert.fail() in a loop");
      continue;
    }
    if (++scope.program.callCount > limits.importCalls) {
      refuse(statement.at, `more ways through a function than the limit of ${limits.importCalls}`);
    }
    const rest = statements.slice(index + 1);
    const follow = (path: readonly Statement[]) =>
      scope.within({ bindings: new Map(scope.bindings) }, () => returnedBy(path, scope));
    const [arm, ...arms] = statement.arms;
    if (!arm?.test) return follow([...(arm?.body ?? []), ...rest]);
    const test = condition(arm.test, scope);
    return choose(test, follow([...arm.body, ...rest]), follow([{ ...statement, arms }, ...rest]));
  }
  return constant(null);
}
