import { formatPlace, type Problem, ProblemList } from "../base/errors.js";
import type { RenderContext } from "../engine/context.js";
import type { ModuleSpec } from "../engine/cue/module.js";
import { evaluateValues, type FinalValue } from "../engine/cue/values.js";
import { type Diagnostic, displayPlace, type RawPlace } from "../engine/diagnostics.js";
import { evaluateModule } from "./evaluate.js";
import type { PreparedModule } from "./prepare.js";

/**
 * Refuses a merge by index in which an item keeps fields of one with another name, unless the user
 * has chosen it. The engine's warnings tell where fields were kept, and the values' origins tell the names.
 */
export async function refuseMixedLists(
  module: PreparedModule,
  { spec, warnings = [] }: { spec: ModuleSpec; warnings?: readonly Diagnostic[] },
  context: RenderContext,
): Promise<void> {
  const kept = warnings.filter(({ path }) => path.length > 0);
  if (kept.length === 0 || spec.layers.some(({ lists }) => lists === "index")) return;
  const request = { ...spec, explain: true };
  const call = { name: "finalValues", run: evaluateValues, request };
  const { values } = await evaluateModule(module, call, context);
  const { mounts } = module.sources;
  const problems = new Map<string, Problem>();
  for (const { path, places } of kept) {
    let node: FinalValue<RawPlace> | undefined = values;
    // The fields may have been kept by a list within the item that was renamed.
    for (const [index, step] of path.slice(1).entries()) {
      const item: FinalValue<RawPlace> | undefined = node?.items?.[Number(step)];
      node = item ?? fieldOf(node, step);
      const change = renaming(item, places[0]?.file);
      if (!change) continue;
      const [at, earlier] = change.map((it) => it && displayPlace(it, { mounts }));
      const where = path.slice(0, index + 2).join(".");
      problems.set(where, {
        at,
        message: `${where}: lists merge by index, so this item would keep fields of one with another name${earlier ? ` (${formatPlace(earlier)})` : ""}`,
        fix: "pass --list-merge replace to have a list replace an earlier one, or --list-merge index to mix them",
      });
    }
  }
  if (problems.size === 0) return;
  const all = [...problems.values()];
  throw new ProblemList({ code: "INVALID_VALUES", message: "build failed", problems: all });
}

function fieldOf(node: FinalValue<RawPlace> | undefined, label: string) {
  return node?.fields?.find(({ name }) => label === name || label === JSON.stringify(name))?.value;
}

/** If `file` gave the item another name: the places of the new name and of the old one. */
function renaming(item: FinalValue<RawPlace> | undefined, file: string | undefined) {
  const name = fieldOf(item, "name");
  const given = name ? [name, ...(name.overrode ?? [])].filter(({ preset }) => !preset) : [];
  for (const [index, later] of given.entries()) {
    const earlier = given[index + 1];
    if (earlier && later.at?.file === file && later.text !== earlier.text)
      return [later.at, earlier.at];
  }
  return undefined;
}
