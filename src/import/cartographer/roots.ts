import { isObject, type Json } from "../../base/data/json.js";
import type { Place } from "../../base/errors.js";
import { type Code, cue, firstOf, ref } from "../cue/code.js";
import { applyHelper, helperNames } from "../cue/helpers.js";
import { text } from "../cue/literal.js";
import { camelCase, Names } from "../cue/names.js";
import { data, select, struct } from "../cue/struct.js";
import { refuse } from "../refusals.js";
import type { Variable } from "../ytt/scope.js";
import { isPlain, parsePath, type Step, valueAt } from "./json-path.js";

/** The roots that hold named inputs, with each one's short form and fields. */
export const inputRoots = [
  { root: "sources", short: "source", fields: ["url", "revision"] },
  { root: "images", short: "image", fields: ["image"] },
  { root: "configs", short: "config", fields: ["config"] },
] as const;

export const ownerRoots = ["workload", "deliverable"];
const otherRoots = [...ownerRoots, "params", "deployment", "labels"];

/** One reading of a root by a template. */
export interface Use {
  root: string;
  steps: readonly Step[];
  /** It reads the only input, whatever its name. */
  short?: boolean;
  at: Place;
}

/** A param's default that has fields, which CUE would merge with a value where it should give way. */
export function hasFields(value: Json | undefined): boolean {
  return isObject(value) || (Array.isArray(value) && value.some(hasFields));
}

/** Turns `$(path)$` into references to values, and notes what a template reads. */
export class Roots {
  readonly uses: Use[] = [];
  /** Paths below the roots that a ytt template reads, for which there must be examples. */
  readonly samples: Use[] = [];
  variables: Variable[] = [];
  private names = new Names(helperNames);

  constructor(
    private readonly config: Code,
    readonly defaults: ReadonlyMap<string, Json>,
  ) {}

  /** Keeps its variables with those of a ytt template, which may depend on them. */
  shareWith({ variables, names }: { variables: Variable[]; names: Names }): void {
    [this.variables, this.names] = [variables, names];
  }

  /** A string that is one tag keeps the value's type. In any other, values are inserted as text. */
  interpolate(
    source: string,
    start: Required<Pick<Place, "file" | "line">>,
    isBlock = false,
  ): Code {
    let at = isBlock ? { ...start, line: start.line + 1 } : start;
    const pieces = source.split(/\$\(([^]*?)\)\$/);
    const [before, only = "", after] = pieces;
    if (pieces.length === 3 && !before && !after) return this.read(parsePath(only, at), at);
    return text(
      ...pieces.map((piece, index) => {
        if (index % 2 === 0) {
          if (isBlock) at = { ...at, line: at.line + piece.split("\n").length - 1 };
          return piece;
        }
        const steps = parsePath(piece, at);
        const code = this.read(steps, at);
        if (isText(steps)) return code;
        const name = steps.filter((step) => typeof step === "string" && step !== "value").at(-1);
        return this.variable(`${String(name)} text`, applyHelper("_inserted", code));
      }),
    );
  }

  read([root, ...steps]: readonly Step[], at: Place): Code {
    const input = inputRoots.find((known) => known.root === root || known.short === root);
    if (typeof root !== "string" || !(input || otherRoots.includes(root))) {
      const known = [...otherRoots, ...inputRoots.flatMap((entry) => [entry.root, entry.short])];
      refuse(
        at,
        `the unknown root ${typeof root === "string" ? root : "of a path"}`,
        `use one of ${known.join(", ")}`,
      );
    }
    if (root === "params") return this.param(steps, at);
    if (input?.short !== root) {
      const [name, ...below] = steps;
      if (input && typeof name === "number") refuse(at, `${root} by index`, "use the input's name");
      if (input) checkField(input.fields, below, at);
      if (root === "deployment") checkField(["url", "revision"], steps, at);
      this.uses.push({ root, steps, at });
      return valueAt(select(this.config, root), steps);
    }
    const path = root === "source" ? steps : [root, ...steps];
    checkField(input.fields, path, at);
    this.uses.push({ root: input.root, steps: path, short: true, at });
    const all = cue`[for _, input in ${select(this.config, input.root)} {input}]`;
    const message = text(`${root} needs exactly one entry in ${input.root}`);
    return valueAt(this.variable(root, cue`(${all} & [_] | error(${message}))[0]`), path);
  }

  private param([name, ...below]: readonly Step[], at: Place): Code {
    const params = select(this.config, "params");
    this.uses.push({ root: "params", steps: name === undefined ? [] : [name], at });
    const withDefault = (key: string) => {
      const given = select(params, key);
      const initial = data(this.defaults.get(key) ?? null);
      return firstOf([{ when: cue`${given} != _|_`, value: given }, { value: initial }]);
    };
    if (name === undefined) {
      const apart = [...this.defaults].filter(([, value]) => hasFields(value));
      if (apart.length === 0) return params;
      const fields = apart.map(([key]) => ({ key, value: withDefault(key) }));
      return this.variable(
        "params",
        struct([cue`for key, value in ${params} {(key): value}`, ...fields]),
      );
    }
    if (typeof name !== "string") refuse(at, "params by index or filter", "use the param's name");
    if (below.length > 1 || (below.length === 1 && below[0] !== "value")) {
      refuse(at, `a path into the param ${name}`, "Cartographer cannot follow it either");
    }
    return hasFields(this.defaults.get(name))
      ? this.variable(name, withDefault(name))
      : select(params, name);
  }

  private variable(wanted: string, code: Code): Code {
    const same = this.variables.find((variable) => variable.code.text === code.text);
    const name = same?.name ?? this.names.take(`_${camelCase(wanted)}`);
    if (!same) this.variables.push({ name, code });
    return ref(name);
  }
}

function checkField(fields: readonly string[], [field]: readonly Step[], at: Place): void {
  if (field === undefined || [...fields, "name"].includes(field as string)) return;
  refuse(at, "a field that this input does not have", `use ${fields.join(" or ")}`);
}

/** Whether the value at a path is sure to be a string. */
export function isText(steps: readonly Step[]): boolean {
  const texts =
    /^((workload|deliverable)\n(metadata\n(name|namespace|(labels|annotations)\n.*)|spec\n(serviceAccountName|source\n(image|subPath|git\n(url|ref\n.*))))|(source|deployment|sources\n.*)\n(url|revision|name)|image|images\n.*\nimage|labels\n.*)$/;
  return isPlain(steps) && texts.test(steps.join("\n"));
}
