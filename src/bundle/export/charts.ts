import { ProblemList } from "../../base/errors.js";
import type { RenderContext } from "../../engine/context.js";
import { objectKey } from "../../render/mask.js";
import type { Rendered } from "../../render/pipeline.js";
import { findSecretFields } from "../../render/secret-fields.js";
import { objectsOf } from "../../render/types.js";
import { formatPath } from "../../values/path.js";
import { phasesOf } from "./plan.js";
import { isOmitted, type SecretPolicy } from "./secrets.js";
import type { Report } from "./types.js";

/** An export has nowhere to remember a chart's random values, and no cluster to look things up in. */
export async function screenChart(
  { name, rendered, report }: { name: string; rendered: Rendered; report: Report },
  policy: SecretPolicy,
  context: RenderContext,
): Promise<void> {
  for (const query of Object.keys(rendered.external?.lookups ?? {})) {
    const message = `the chart's lookup of ${query.trim()} finds nothing in an export`;
    report(name, message, "give what it looks for as a value");
  }
  const { sets, hooks } = rendered.render;
  const runnable = hooks?.filter((hook) => phasesOf(hook).length > 0);
  const objects = objectsOf({ sets, hooks: runnable }).filter((it) => !isOmitted(it, policy));
  const exported = new Map(objects.map((it) => [objectKey(it), it]));
  const problems = (await randomFields(rendered, context)).flatMap(({ object: key, path }) => {
    const object = exported.get(key);
    const steps = path.map((step) => (typeof step === "object" ? step.name : step));
    return object
      ? [{ message: `${object.kind}/${object.metadata.name}: ${formatPath(steps)}` }]
      : [];
  });
  if (problems.length === 0) return;
  throw new ProblemList({
    code: "EXPORT_RANDOM",
    message: `the chart of ${name} generates random values, which would change with each export`,
    problems,
    fix: "give them as values, or have the chart use an existing Secret",
  });
}

/** The fields that depend on a random value. If they cannot be traced, every field counts. */
async function randomFields({ render, external, again }: Rendered, context: RenderContext) {
  if (!external?.randomValues.length) return [];
  const input = { layers: [], again: () => again({ external, alter: "random" }) };
  return (await findSecretFields(render, input, { ...context, emit() {} })).secretFields ?? [];
}
