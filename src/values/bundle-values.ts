import { UserError } from "../base/errors.js";
import { nearest } from "../base/suggest.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import type { Assignment, ValuesInput } from "./input.js";

export { variablePrefix } from "./environment.js";

/** Values for the instances of a bundle, where each entry starts with an instance's name. */
export interface BundleValues extends Omit<ValuesInput, "base" | "files" | "ytt"> {
  /** `INSTANCE=SOURCE`, or the two apart. Weakest first. */
  sources?: readonly (string | { name: string; source: string | ValuesLayer })[];
}

/** Each instance's share. An entry for any other instance is an error. */
export function instanceValues(
  { sources = [], assignments = [], ...shared }: BundleValues,
  names: readonly string[],
): Map<string, ValuesInput> {
  const files = sources.map((source) => {
    if (typeof source !== "string") {
      if (names.includes(source.name)) return source;
      throw unknownInstance("values", source.name, names);
    }
    const name = /^([^=:/]*)=/.exec(source)?.[1];
    if (name === undefined) {
      const fix = `write it as --values ${names[0] ?? "app"}=prod.yaml`;
      throw new UserError({ code: "USAGE", message: "--values takes INSTANCE=SOURCE", fix });
    }
    if (!names.includes(name)) throw unknownInstance("--values", name, names);
    return { name, source: source.slice(name.length + 1) };
  });
  const owned = assignments.flatMap((it) =>
    partsOf(it, names).map((text) => ({ ...it, ...splitInstance(`--${it.flag}`, text, names) })),
  );
  return new Map(
    names.map((name) => [
      name,
      {
        ...shared,
        files: files.filter((file) => file.name === name).map(({ source }) => source),
        assignments: owned.filter(({ instance }) => instance === name),
      },
    ]),
  );
}

/** Cuts `web.a=1,db.b=2` at each comma before an instance's name, unless it is part of a value. */
function partsOf({ flag, text, isOneValue }: Assignment, names: readonly string[]): string[] {
  if (isOneValue || flag === "set-literal" || flag === "unset") return [text];
  const commas = flag === "set-json" ? /"(?:\\.|[^"\\])*"|,/gs : /\\.|=\{(?:\\.|[^\\}])*\}|,/gs;
  const startsAnother = (rest: string) =>
    /^[^,]*=/.test(rest) &&
    names.some((it) => [`${it}.`, `"${it}".`].some((start) => rest.startsWith(start)));
  // No argument of a program can hold a NUL.
  const cut = (found: string, index: number) =>
    found === "," && startsAnother(text.slice(index + 1)) ? "\0" : found;
  return text.replace(commas, cut).split("\0");
}

/** A name may hold dots, so it is found among the known ones, or else stands in quotes. */
function splitInstance(flag: string, text: string, names: readonly string[]) {
  const quoted = names.find((name) => text.startsWith(`"${name}".`));
  if (quoted) return { instance: quoted, text: text.slice(quoted.length + 3) };
  const [instance, other] = names.filter((name) => text.startsWith(`${name}.`));
  if (!instance) {
    const name = /^"?([\w-]*)/.exec(text)?.[1] ?? "";
    if (!names.includes(name)) throw unknownInstance(flag, name, names);
    const fix = `write it as ${flag} ${name}.image.tag${flag === "--unset" ? "" : "=..."}`;
    throw new UserError({ code: "USAGE", message: `${flag} ${name} names no field`, fix });
  }
  if (other) {
    throw new UserError({
      code: "USAGE",
      message: `${flag} could mean the instance ${instance} or ${other}`,
      fix: `put the name in quotes, as in ${flag} '"${other}".FIELD'`,
    });
  }
  return { instance, text: text.slice(instance.length + 1) };
}

function unknownInstance(flag: string, name: string, names: readonly string[]): UserError {
  const guess = nearest(name, names);
  return new UserError({
    code: "UNKNOWN_INSTANCE",
    message: `${flag} names the instance "${name}", which the bundle does not have`,
    fix: guess ? `did you mean ${guess}?` : `start with one of ${names.join(", ")}`,
  });
}
