import { Environment, EvaluationError, ParseError, TypeError } from "@marcbachmann/cel-js";
import { once } from "../../base/concurrency.js";
import { errorMessage } from "../../base/errors.js";
import { coreFunctions } from "./core.js";
import { listFunctions } from "./lists.js";
import { networkFunctions } from "./network.js";
import { quantityFunctions } from "./quantity.js";
import { gateway, rewrite } from "./rewrite.js";
import { semverFunctions } from "./semver.js";
import { stringFunctions } from "./strings.js";
import { type Functions, list, mismatch, Opaque, RuleError, text } from "./values.js";

export type Variables = { self: unknown; oldSelf: unknown };
type Program = (variables: Variables) => unknown;

const functions = new Map<string, Functions[string]>(
  Object.entries({
    ...coreFunctions,
    ...stringFunctions,
    ...listFunctions,
    ...networkFunctions,
    ...quantityFunctions,
    ...semverFunctions,
  }),
);

/** The methods that each value of Kubernetes' own types brings with it. */
const opaqueMethods = new Set(
  `add asApproximateFloat asInteger compareTo containsCIDR containsIP family getEscapedPath getHost
  getHostname getPort getQuery getScheme ip isGlobalUnicast isGreaterThan isInteger isLessThan
  isLinkLocalMulticast isLinkLocalUnicast isLoopback isUnspecified major masked minor patch
  prefixLength sign sub validate`
    .split(/\s+/)
    .map((name) => `.${name}`),
);

function dispatch(call: unknown): unknown {
  const [head, ...args] = list(call);
  const name = text(head);
  const [receiver, ...rest] = args;
  const method = receiver instanceof Opaque && receiver.methods[name.slice(1)];
  if (method && opaqueMethods.has(name)) return method(...rest);
  return (functions.get(name) ?? mismatch(`values that have ${name}()`))(...args);
}

const environment = once(() =>
  new Environment({
    enableOptionalTypes: true,
    homogeneousAggregateLiterals: false,
    // Rewriting deepens a rule several times over.
    limits: { maxDepth: 1000 },
  })
    .registerType("Opaque", Opaque)
    .registerVariable("self", "dyn")
    .registerVariable("oldSelf", "dyn")
    .registerFunction(`${gateway}(dyn): dyn`, dispatch),
);

const programs = new Map<string, Program>();
const mostKept = 5000;

/** Both this and the program may throw; `describeFailure` tells what that means. */
export function compileRule(source: string): Program {
  const known = programs.get(source);
  if (known) return known;
  const isOurs = (name: string) => functions.has(name) || opaqueMethods.has(name);
  const program = environment().parse(rewrite(environment().parse(source).ast, isOurs));
  // An unknown function must not wait for evaluation, where `||` could hide it behind an error.
  const { error } = program.check();
  if (error) throw error;
  if (programs.size >= mostKept) programs.clear();
  programs.set(source, program);
  return program;
}

/** The library's errors that the data causes, in words that quote none of it. */
const refusals = new Map([
  ["index_out_of_bounds", "index out of bounds"],
  ["division_by_zero", "division by zero"],
  ["modulo_by_zero", "modulus by zero"],
  ["numeric_overflow", "integer overflow"],
  ["optional_value_missing", "optional.none() dereference"],
  ["bool_conversion_error", "type conversion error"],
  ["double_conversion_error", "type conversion error"],
  ["uint_conversion_error", "type conversion error"],
]);

/** `refused`: the API server would fail in the same way. Otherwise we just cannot tell. */
export function describeFailure(error: unknown): { cause: string; refused: boolean } {
  if (error instanceof RuleError) return { cause: error.message, refused: true };
  if (error instanceof EvaluationError) {
    const missing = error.code === "no_such_key" && error.summary.replace(/^No/, "no");
    const cause = missing || refusals.get(error.code);
    return { cause: cause ?? error.summary, refused: cause !== undefined };
  }
  const isCel = error instanceof ParseError || error instanceof TypeError;
  return { cause: isCel ? error.summary : errorMessage(error), refused: false };
}
