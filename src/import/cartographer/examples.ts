import { isObject, type Json, type JsonObject, setKey } from "../../base/data/json.js";
import { evaluatePath, type Step } from "./json-path.js";
import { inputRoots, ownerRoots, type Roots, type Use } from "./roots.js";

const leaves = new Map<Step | undefined, Json>([
  ["url", "https://example.com/source.tar.gz"],
  ["revision", "abc123"],
  ["image", "registry.example.com/app:1.0.0"],
  ["labels", {}],
  ["annotations", {}],
  ["env", []],
  ["params", []],
  ["serviceClaims", []],
]);

/** Values with which the template gives an object: the owner's if there is one, else made up. */
export function examplesOf(roots: Roots, owner: JsonObject | undefined): Json {
  const uses = [...roots.uses, ...roots.samples];
  const owners = ownerRoots.filter((root) => owner && uses.some((use) => use.root === root));
  const start = Object.fromEntries(owners.map((root) => [root, structuredClone(owner)]));
  return uses
    .flatMap((use) => pathsFor(use, uses, roots))
    .sort((a, b) => b.length - a.length)
    .reduce<Json>((values, path) => {
      const leaf = structuredClone(leaves.get(path.at(-1)) ?? "example");
      return evaluatePath(values, path).length > 0 ? values : withValue(values, path, leaf);
    }, start);
}

/** The places in the values where a use needs something. */
function pathsFor({ root, steps, short }: Use, all: readonly Use[], { defaults }: Roots): Step[][] {
  const input = inputRoots.find((known) => known.root === root);
  const [first] = steps;
  if (input) {
    const named = all.find((use) => use.root === root && !use.short && use.steps.length > 0);
    const name = (short ? undefined : first) ?? named?.steps[0] ?? "example";
    const below = steps.slice(short ? 0 : 1);
    const own = below.length > 1 ? [below] : [];
    return [...input.fields.map((field) => [field]), ...own].map((path) => [root, name, ...path]);
  }
  if (root === "deployment") return ["url", "revision"].map((field) => [root, field]);
  if (root === "params") return !first || defaults.has(String(first)) ? [] : [[root, ...steps]];
  const isWhole = ownerRoots.includes(root) && (!first || steps.join() === "metadata");
  return isWhole ? ["name", "namespace"].map((key) => [root, "metadata", key]) : [[root, ...steps]];
}

function withValue(into: Json | undefined, [step, ...rest]: readonly Step[], leaf: Json): Json {
  if (step === undefined) return leaf;
  if (typeof step === "string") {
    const object = isObject(into) ? into : {};
    setKey(object, step, withValue(evaluatePath(object, [step])[0], rest, leaf));
    return object;
  }
  const items = Array.isArray(into) ? into : [];
  if (typeof step === "number") {
    const size = Math.min(step < 0 ? -step : step + 1, 100);
    while (items.length < size) items.push(withValue(undefined, rest, leaf));
    return items.with(
      step < 0 ? items.length - size : size - 1,
      withValue(items.at(step), rest, leaf),
    );
  }
  const [matching] = evaluatePath(items, [step]);
  if (matching !== undefined)
    return items.with(items.indexOf(matching), withValue(matching, rest, leaf));
  const { operator = "==", value = "example" } = step.comparison ?? {};
  const other =
    typeof value === "number"
      ? value + (operator === "<" ? -1 : 1)
      : typeof value === "boolean"
        ? !value
        : operator === "<"
          ? ""
          : `${value}-other`;
  const item =
    step.keys.length > 0
      ? withValue({}, step.keys, /^[=<>]=$/.test(operator) ? value : other)
      : undefined;
  return [...items, withValue(item, rest, leaf)];
}
