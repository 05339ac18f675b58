import { dig } from "../../base/data/json.js";
import { formatRef, type KubeObject, type ObjectRef } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { extractValues } from "../../engine/cue/document.js";
import type { EngineContext } from "../../engine/engine.js";
import type { Cluster } from "../../kube/api/cluster.js";
import { UnknownKindError } from "../../kube/api/errors.js";
import { extract, type Variable } from "../../runtime/extract.js";
import { fetchQueried, queryError } from "../../runtime/query.js";
import { bundleError } from "../load/evaluate.js";
import type { BundleInstance, Output } from "../types.js";

/** How one of an instance's outputs stands. The values are by their own names. */
export type OutputState =
  | { state: "ready"; values: Map<string, Variable | null> }
  | { state: "pending"; reason: string }
  | { state: "failed"; reason: string };

/** Finds the expressions that no object could satisfy, before anything is applied. */
export async function checkExpressions(
  instances: readonly BundleInstance[],
  context: EngineContext,
): Promise<void> {
  const all = instances.flatMap(({ name: instance, outputs }) =>
    outputs.flatMap((output) =>
      [...gatesOf(output), ...output.variables].map((it) => ({ ...it, instance })),
    ),
  );
  if (all.length === 0) return;
  const results = await extractValues({ expressions: all.map((it) => it.expression) }, context);
  const problems = all.flatMap(({ instance, name, at }, index) => {
    const { state, text = "" } = results[index] ?? {};
    const certain = state === "invalid" && /expected|not found|illegal|not terminated/.test(text);
    const fix = "correct the expression, in which obj is the object";
    return certain ? [{ at, message: `${name} in the outputs of ${instance}: ${text}`, fix }] : [];
  });
  if (problems.length > 0) throw bundleError("failed to build bundle", problems);
}

function gatesOf({ failed, ready, at }: Output) {
  return Object.entries({ failed, ready }).flatMap(([name, expression]) =>
    expression === undefined ? [] : [{ name, expression, at }],
  );
}

/** An instance's outputs that have a gate or one of the `wanted` values, with no other values. */
export function outputsInUse({ name, outputs }: BundleInstance, wanted: ReadonlySet<string>) {
  return outputs
    .map((output) => ({
      ...output,
      variables: output.variables.filter((it) => wanted.has(`${name}.${it.name}`)),
    }))
    .filter((output) => output.variables.length > 0 || gatesOf(output).length > 0);
}

/** One look. A kind that is not served is pending too, since a controller may be about to add it. */
export async function readOutput(
  output: Output,
  context: EngineContext & { cluster: Cluster },
): Promise<OutputState & { ref?: ObjectRef }> {
  let found;
  try {
    found = await fetchQueried(output, context.cluster, context.signal);
  } catch (error) {
    if (error instanceof UnknownKindError) return { state: "pending", reason: error.message };
    throw error instanceof UserError && !context.signal.aborted ? queryError(output, error) : error;
  }
  return { ...(await judgeOutput(output, found, context)), ref: found.ref };
}

export async function judgeOutput(
  output: Output,
  { ref, object }: { ref: ObjectRef; object?: KubeObject },
  context: EngineContext,
): Promise<OutputState> {
  const source = formatRef(ref);
  const pending = (why: string): OutputState => ({ state: "pending", reason: `${source} ${why}` });
  if (!object && output.optional) {
    return { state: "ready", values: new Map(output.variables.map(({ name }) => [name, null])) };
  }
  if (!object) return pending("does not exist");
  // A status from before the latest change could pass or fail a gate for the wrong reason.
  const observed = dig(object, "status", "observedGeneration");
  if (typeof observed === "number" && observed < (object.metadata.generation ?? 0)) {
    return pending("has a change that its controller has not seen");
  }

  const gates = gatesOf(output);
  const all = [...gates, ...output.variables];
  const expressions = all.map(({ expression }) => expression);
  const results = await extract(object, { expressions, source }, context);
  const values = new Map<string, Variable | null>();
  for (const [index, { name, expression, at }] of all.entries()) {
    const result = results[index];
    const json = result?.state === "value" ? result.variable.json : undefined;
    const isGate = index < gates.length;
    if (result?.state === "invalid" || (isGate && json && json !== "true" && json !== "false")) {
      const reason = result?.state === "invalid" ? result.reason : "it must be true or false";
      const message = `can't extract values from ${source}: ${name}: ${reason}`;
      throw new UserError({ code: "QUERY", at, message, fix: "correct the expression" });
    }
    if (isGate && name === "failed" && json === "true") {
      return { state: "failed", reason: `${source} has failed: ${brief(expression)}` };
    }
    if (isGate && name === "ready" && json !== "true") {
      return pending(`is not ready: ${brief(expression)} does not hold`);
    }
    if (isGate) continue;
    if (result?.state !== "value") return pending(`has no ${name}: ${result?.reason}`);
    values.set(name, result.variable);
  }
  return { state: "ready", values };
}

function brief(expression: string): string {
  const line = expression.trim().replace(/\s+/g, " ");
  return line.length > 120 ? `${line.slice(0, 119)}…` : line;
}
