import { isObject, type Json, type JsonObject, setKey } from "../../../base/json.js";
import {
  atom,
  binary,
  blankLine,
  block,
  type Code,
  commented,
  cue,
  ref,
  unary,
} from "../cue/code.js";
import { data, type Field, struct } from "../cue/struct.js";
import { configMetadata } from "../draft.js";
import { evaluatePath, type Step } from "./json-path.js";
import { hasFields, inputRoots, isText, ownerRoots, type Roots, type Use } from "./roots.js";

const about: Record<string, string> = {
  workload: "The Workload. Any of its fields may be given.",
  deliverable: "The Deliverable. Any of its fields may be given.",
  sources: "The sources to work from, by name.",
  images: "The images to work from, by name.",
  configs: "The configs to work from, by name.",
  deployment: "The source to deploy.",
  labels: "The labels that Cartographer gave the object.",
};

/** `#Config`: the roots that a template reads, with the fields that it cannot do without. */
export function configOf({ uses, defaults }: Roots): Code {
  const roots = new Set([
    ...uses.map(({ root }) => root),
    ...(defaults.size > 0 ? ["params"] : []),
  ]);
  const members = [...roots].flatMap((root) => {
    const own = uses.filter((use) => use.root === root);
    const type = root === "params" ? paramsOf(own, defaults) : typeOf(root, own);
    return [blankLine, commented(about[root], cue`${atom(root)}: ${type}`)];
  });
  return block([configMetadata.declaration, ...members]);
}

function paramsOf(uses: readonly Use[], defaults: ReadonlyMap<string, Json>): Code {
  const names = new Set([...defaults.keys(), ...uses.flatMap(({ steps }) => steps.map(String))]);
  const fields = [...names].map((key): Field => {
    const initial = defaults.get(key);
    if (initial === undefined) return { key, marker: "!", value: atom("_") };
    if (!hasFields(initial))
      return { key, value: binary(unary("*", data(initial)), "|", atom("_")) };
    const comment = "Its default is in the template, so that a value replaces all of it.";
    return { key, marker: "?", value: atom("_"), comment };
  });
  return struct([...fields, atom("...")]);
}

/** The keys with which a path starts. */
function leadingKeys(steps: readonly Step[]): string[] {
  const end = steps.findIndex((step) => typeof step !== "string");
  return steps.slice(0, end < 0 ? undefined : end).map(String);
}

function typeOf(root: string, uses: readonly Use[]): Code {
  if (root === "labels") return atom("{[string]: string}");
  const paths = uses.filter(({ short }) => !short).map(({ steps }) => leadingKeys(steps));
  const input = inputRoots.find((known) => known.root === root);
  if (ownerRoots.includes(root)) return requiring(paths, [root]);
  const fields = (input?.fields ?? ["url", "revision"]).map((key): Field => {
    const isRequired = !input && paths.some(([first]) => first === key);
    return {
      key,
      marker: isRequired ? "!" : "?",
      value: key === "config" ? atom("_") : ref("string"),
    };
  });
  if (!input) return struct(fields);
  const named = [...new Set(paths.flatMap((path) => path.slice(0, 1)))].map((key) => {
    const read = fields.filter((field) => paths.some(([a, b]) => a === key && b === field.key));
    return { key, value: struct(read.map((field) => ({ ...field, marker: "!" }))) };
  });
  return struct([cue`[Name=string]: ${struct([atom("name: Name"), ...fields])}`, ...named]);
}

/** An open struct in which each of `paths` is required. */
function requiring(paths: readonly string[][], above: readonly string[]): Code {
  const fields = [...new Set(paths.flatMap((path) => path.slice(0, 1)))].map((key): Field => {
    const below = paths.filter(([first, next]) => first === key && next !== undefined);
    if (below.length > 0)
      return {
        key,
        value: requiring(
          below.map((path) => path.slice(1)),
          [...above, key],
        ),
      };
    return { key, marker: "!", value: isText([...above, key]) ? ref("string") : atom("_") };
  });
  return struct([...fields, atom("...")], { compact: true });
}

const examples = new Map([
  ["url", "https://example.com/source.tar.gz"],
  ["revision", "abc123"],
  ["image", "registry.example.com/app:1.0.0"],
]);

/** Values with which the template gives an object: the owner's if there is one, else made up. */
export function examplesOf({ uses, defaults }: Roots, owner: JsonObject | undefined): JsonObject {
  let values: Json = {};
  const deepestFirst = [...uses].sort(
    (a, b) => Number(!!a.short) - Number(!!b.short) || b.steps.length - a.steps.length,
  );
  const give = (path: readonly Step[]) => {
    const last = String(path.at(-1));
    const leaf = examples.get(last) ?? (/^(labels|annotations)$/.test(last) ? {} : "example");
    if (evaluatePath(values, path).length === 0) values = withValue(values, path, leaf);
  };
  for (const { root, steps, short } of deepestFirst) {
    const input = inputRoots.find((known) => known.root === root);
    if (input) {
      const [present] = Object.keys(evaluatePath(values, [root])[0] ?? {});
      const name = (!short && steps[0]) || present || "example";
      give([
        root,
        name,
        ...(steps.slice(short ? 0 : 1).length > 0 ? steps.slice(short ? 0 : 1) : [input.fields[0]]),
      ]);
      for (const field of input.fields) give([root, name, field]);
    } else if (root === "deployment") for (const field of ["url", "revision"]) give([root, field]);
    else if (root === "params")
      for (const name of steps) void (defaults.has(String(name)) || give([root, name]));
    else if (root === "labels") give([root, ...steps]);
    else {
      if (owner && evaluatePath(values, [root]).length === 0)
        values = withValue(values, [root], structuredClone(owner));
      if (steps.length > 0 && steps.join() !== "metadata") give([root, ...steps]);
      else for (const key of ["name", "namespace"]) give([root, "metadata", key]);
    }
  }
  return isObject(values) ? values : {};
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
