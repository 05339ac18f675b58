import { UserError } from "../base/errors.js";
import { evaluateFile } from "../engine/cue/file.js";
import type { ValueNode, ValuesLayer } from "../engine/cue/layer.js";
import type { EngineContext } from "../engine/engine.js";
import { evaluateTree } from "./number-types.js";
import type { ValuePath } from "./path.js";
import { treeLayer } from "./pending.js";
import { structOf, treeOfEntries } from "./tree.js";

export const reusedOrigin = "--reuse-values";

/** The values that a record stores as CUE text, as data. What is not concrete is left out. */
export async function readRecordedValues(values: string, context: EngineContext) {
  return (await evaluateFile(requestFor(values), context)).value ?? {};
}

function requestFor(values: string) {
  return { file: "the record", text: `values: ${values}`, path: "values", partial: true };
}

/** An instance's recorded values as a layer. Those that differ from `masked` stay secret. */
export async function reusedLayer(
  { values, masked }: { values: string; masked?: string },
  context: EngineContext,
): Promise<ValuesLayer> {
  // The record holds whole lists, which must not be merged with the source's again.
  const traits = { origin: reusedOrigin, transient: true, lists: "replace" } as const;
  if (masked === undefined) {
    return { ...traits, content: { format: "cue", text: `values: ${values}` } };
  }
  const treeOf = async (text: string) =>
    (await evaluateTree(requestFor(text), { file: reusedOrigin }, context)) ?? structOf([]);
  const shown = await treeOf(masked).catch((error: unknown) => {
    // Masking can break the syntax. Every value is then taken to be secret.
    if (!(error instanceof UserError) || context.signal.aborted) throw error;
    return undefined;
  });
  return treeLayer({ ...traits, secret: true }, markSecrets(await treeOf(values), shown));
}

/** The layer, if one is needed, that takes these fields out of the reused values again. */
export function withoutFields(paths: readonly ValuePath[]): ValuesLayer[] {
  const entries = paths.map((path) => ({ path, value: { kind: "unset" } as const }));
  return entries.length > 0
    ? [treeLayer({ origin: reusedOrigin }, treeOfEntries(entries, undefined))]
    : [];
}

function markSecrets(node: ValueNode, shown: ValueNode | undefined): ValueNode {
  if (node.kind === "struct") {
    const others = new Map(shown?.kind === "struct" ? shown.fields.map((f) => [f.name, f]) : []);
    const fields = node.fields.map(({ name, value }) => ({
      name,
      value: markSecrets(value, others.get(name)?.value),
    }));
    return { ...node, fields };
  }
  if (node.kind === "list") {
    const others = shown?.kind === "list" ? shown.items : [];
    return { ...node, items: node.items.map((item, index) => markSecrets(item, others[index])) };
  }
  const same = shown && "text" in shown && "text" in node && shown.text === node.text;
  return same ? node : { ...node, secret: true };
}
