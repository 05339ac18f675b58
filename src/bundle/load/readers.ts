import { mapConcurrently } from "../../base/concurrency.js";
import { stringifyJson } from "../../base/data/json.js";
import type { Diagnostic } from "../../engine/diagnostics.js";
import type { RenderContext } from "../../engine/context.js";
import { type Injections, probe, sample, unknown } from "./evaluate.js";
import type { BundleSource } from "./source.js";

export interface Readers {
  /** For each instance, the outputs that it reads. */
  reads: Map<string, string[]>;
  /** Whether a part of the bundle would be incomplete even if all outputs were known. */
  persists(fault: Diagnostic): boolean;
}

/**
 * Finds out who reads which output. An attribute may be on a hidden field that is used far away,
 * so the syntax cannot tell: an instance reads an output if it changes when that output does.
 */
export async function findReaders(
  source: BundleSource,
  input: { injections: Injections; outputs: readonly string[]; instances: readonly string[] },
  context: RenderContext,
): Promise<Readers> {
  const { outputs, instances } = input;
  const paths = [...instances.map((name) => ["bundle", "instances", name]), []];
  const views = new Map<string, ReturnType<typeof probe>>();
  const view = (isKnown: (output: string) => boolean) => {
    const key = outputs.filter(isKnown).join("\n");
    const given = outputs.map((it) => [`output:${it}`, isKnown(it) ? sample : unknown] as const);
    const injections = new Map([...input.injections, ...given]);
    const found = views.get(key) ?? probe(source, { injections, paths }, context);
    views.set(key, found);
    return found;
  };

  const [none, all] = await Promise.all([view(() => false), view(() => true)]);
  const reads = new Map(instances.map((name): [string, string[]] => [name, []]));
  const changes = await mapConcurrently(outputs, 4, async (output) => {
    // Where two outputs meet in one expression, only the second comparison shows each of them.
    const [alone, without] = [await view((it) => it === output), await view((it) => it !== output)];
    return instances.filter(
      (_, index) =>
        stringifyJson(alone[index]) !== stringifyJson(none[index]) ||
        stringifyJson(without[index]) !== stringifyJson(all[index]),
    );
  });
  for (const [index, output] of outputs.entries()) {
    for (const name of changes[index] ?? []) reads.get(name)?.push(output);
  }
  const lasting = new Set(all.flatMap(({ faults }) => faults));
  return { reads, persists: ({ path, message }) => lasting.has([...path, message].join(": ")) };
}
