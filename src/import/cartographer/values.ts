import type { Json } from "../../base/data/json.js";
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
import type { Step } from "./json-path.js";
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
