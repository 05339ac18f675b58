import type { Place } from "../../base/errors.js";
import { atom, type Code, cue, operand } from "../cue/code.js";
import { quoted } from "../cue/literal.js";
import { Refusal, refuse } from "../refusals.js";
import { condition, evaluate, findUnit, ifClauses } from "./expression.js";
import { tupleItems } from "./formats.js";
import { loopClause } from "./loops.js";
import { convertBlock } from "./nodes.js";
import { applyOperator } from "./operators.js";
import { type Binding, type Program, Scope, type Unit, type Variable } from "./scope.js";
import { type Expression, type Statement, type StatementOf, walk } from "./syntax.js";
import { anyType, choose, failure, not, type Value } from "./value.js";

/** Runs a statement that makes no YAML. What it refuses stays refused wherever it is used. */
export function runSimple(statement: Statement, scope: Scope): void {
  const done = scope.program.refusals.attempt(() => {
    if (statement.kind === "assign") assign(statement, scope);
    else if (statement.kind === "def") define(statement, scope);
    else if (statement.kind === "load") load(statement, scope);
    else if (statement.kind === "unsupported")
      refuse(statement.at, `the statement ${statement.what}`);
    else if (statement.kind === "return") refuse(statement.at, "return beside YAML or in a loop");
    else if (statement.kind === "expression" && statement.value.kind !== "literal") {
      evaluate(statement.value, scope);
      refuse(statement.at, "an expression whose value is not used");
    }
    return true;
  });
  if (!done)
    for (const name of namesSetBy(statement)) scope.bindings.set(name, { kind: "refused" });
}

function namesIn(target: Expression): string[] {
  if (target.kind === "list") return target.items.flatMap(namesIn);
  return target.kind === "name" ? [target.name] : [];
}

function namesSetBy(statement: Statement): string[] {
  if (statement.kind === "assign" || statement.kind === "for") return namesIn(statement.target);
  if (statement.kind === "load") return [...statement.names.keys()];
  return statement.kind === "def" ? [statement.name] : [];
}

function assign({ target, operator, at, ...statement }: StatementOf<"assign">, scope: Scope): void {
  const value = evaluate(statement.value, scope);
  if (!operator) return unpack(target, value, scope);
  const before = evaluate(target, scope);
  if ([before, value].some(({ type }) => type.kind === "list")) {
    refuse(at, `${operator}= on a list, which changes it in place`, "assign a new list with a + b");
  }
  unpack(target, applyOperator(operator, before, value, at), scope);
}

function unpack(target: Expression, value: Value, scope: Scope): void {
  if (target.kind === "name") return scope.assign(target.name, value);
  if (target.kind !== "list") refuse(target.at, "a change to a list or a dict in place");
  target.items.forEach((item, index) => {
    const code = cue`${operand(value.code)}[${atom(String(index))}]`;
    unpack(
      item,
      tupleItems.get(value)?.[index] ?? { code, type: value.type.item ?? anyType },
      scope,
    );
  });
}

function define(definition: StatementOf<"def">, scope: Scope): void {
  if (scope.home !== "file") refuse(definition.at, "a function inside a function, if or for");
  const defaults = new Map<string, Value>();
  for (const { name, value } of definition.parameters) {
    if (name) defaults.set(name, evaluate(value, scope));
    else if (value.kind !== "name") refuse(definition.at, "*args or **kwargs");
  }
  scope.bindings.set(definition.name, { kind: "function", definition, home: scope, defaults });
}

function load({ module, names, at }: StatementOf<"load">, scope: Scope): void {
  if (module.startsWith("@ytt:")) {
    for (const [local, name] of names) scope.bindings.set(local, { kind: "library", name });
    return;
  }
  if (module.startsWith("@")) refuse(at, `the private library ${module}`);
  const { bindings } = loadUnit(findUnit(module, at, scope), at, scope.program);
  for (const [local, name] of names) {
    scope.bindings.set(local, bindings.get(name) ?? refuse(at, `${module} defines no ${name}`));
  }
}

function loadUnit(unit: Unit, at: Place, program: Program): Scope {
  const loaded = program.loaded.get(unit);
  if (loaded === "loading") refuse(at, "files that load each other");
  if (loaded) return loaded;
  if (unit.source.format === "other") refuse(at, `the text template ${unit.source.path}`);
  if (!unit.statements) throw new Refusal();
  const scope = new Scope(program, unit);
  program.loaded.set(unit, "loading");
  convertBlock(unit.statements, scope);
  program.loaded.set(unit, scope);
  return scope;
}

/** What a block makes under some clauses. */
export interface Guarded<T> {
  clauses: Code[];
  made: T;
}

/** Converts each arm, and leaves each variable with the value that the chosen arm gives it. */
export function runIf<T>(
  { arms }: StatementOf<"if">,
  scope: Scope,
  convert: (body: readonly Statement[]) => T,
): Guarded<T>[] {
  const { refusals } = scope.program;
  const failed: Code[] = [];
  const outcomes = arms.map(({ test, body }) =>
    scope.within({ guarded: scope.guarded || failed.length > 0 }, () => {
      const holds = test && (refusals.attempt(() => condition(test, scope)) ?? atom("true"));
      const clauses = [...failed, ...(holds ? [holds] : [])].flatMap(ifClauses);
      if (holds) failed.push(not(holds));
      const bindings = new Map(scope.bindings);
      const made = scope.within({ bindings, home: "branch", guarded: true }, () => convert(body));
      return { holds, bindings, clauses, made };
    }),
  );
  const changed = outcomes.flatMap(({ bindings }) =>
    [...bindings].filter(([name, own]) => scope.bindings.get(name) !== own).map(([name]) => name),
  );
  const merged = [...new Set(changed)].map((name) => {
    const binding = outcomes.reduceRight(
      (rest, { holds, bindings }) =>
        holds ? eitherBinding(name, holds, bindings.get(name), rest) : bindings.get(name),
      scope.bindings.get(name),
    );
    return [name, binding ?? { kind: "refused" }] as const;
  });
  for (const [name, binding] of merged) {
    if (binding.kind === "value") scope.assign(name, binding.value, { lazy: true });
    else scope.bindings.set(name, binding);
  }
  return outcomes;
}

function eitherBinding(
  name: string,
  test: Code,
  then?: Binding,
  otherwise?: Binding,
): Binding | undefined {
  if (then === otherwise) return then;
  const other = [then, otherwise].find((binding) => binding && binding.kind !== "value");
  if (other) return other;
  const [a, b] = [then, otherwise].map((side) => (side?.kind === "value" ? side.value : undefined));
  const unset = {
    ...failure(quoted(`${name} has no value here`)),
    type: (a ?? b)?.type ?? anyType,
  };
  return { kind: "value", value: choose(test, a ?? unset, b ?? unset) };
}

/** Converts a loop's body. Gives its `for` clause and the variables that the body sets. */
export function runFor<T>(
  loop: StatementOf<"for">,
  scope: Scope,
  convert: (body: readonly Statement[]) => T,
): Guarded<T> & { variables: Variable[] } {
  const carried: Binding = {
    kind: "refused",
    why: "which a loop changes from one pass to the next",
  };
  const inner = [...walk(loop.body)].flatMap(namesSetBy);
  const variables: Variable[] = [];
  const bindings = new Map(scope.bindings);
  const settings = { bindings, home: variables, names: scope.names.copy(), inLoop: true };
  const result = scope.within(settings, () => {
    const clause = scope.program.refusals.attempt(() => loopClause(loop, scope));
    const own = namesSetBy(loop);
    for (const name of inner) if (!own.includes(name)) bindings.set(name, carried);
    if (!clause) for (const name of own) bindings.set(name, { kind: "refused" });
    const made = scope.within({ guarded: true }, () => convert(loop.body));
    return { clauses: clause ? [clause] : [], made, variables };
  });
  for (const name of [...inner, ...namesSetBy(loop)]) scope.bindings.set(name, carried);
  return result;
}
