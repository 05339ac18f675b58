import type { Diagnostic, RawPlace } from "../engine/diagnostics.js";

const disjunctionHead = /^\d+ errors in empty disjunction:?$/;
const conflict = /^conflicting values (.+?) and (.+?)(?: \(mismatched types .*\))?$/s;

/**
 * CUE reports a fault once for each branch of a disjunction, and again wherever the value is used.
 * This keeps one diagnostic for each fault.
 */
export function firstCauses(diagnostics: readonly Diagnostic[]): Diagnostic[] {
  // Once a file cannot be parsed, CUE also misses the tags in the others.
  const apartFromTags = diagnostics.filter(({ message }) => !message.startsWith("no tag for"));
  const all = (apartFromTags.length > 0 ? apartFromTags : diagnostics).map(asValuesPath);
  const inValues = all.filter(({ path }) => path[0] === "values");
  const candidates = inValues.length > 0 ? inValues : all;
  const disjunctions = candidates.filter(({ message }) => disjunctionHead.test(message));
  const byField = new Map<string, Diagnostic[]>();
  for (const diagnostic of candidates) {
    if (disjunctionHead.test(diagnostic.message)) continue;
    const key = diagnostic.path.join(".") || JSON.stringify(diagnostic);
    byField.set(key, [...(byField.get(key) ?? []), diagnostic]);
  }
  const fields = [...byField.keys()];
  const causes = [...byField].flatMap(([field, group]) => {
    // A branch of the wrong kind, such as null, says less than a fault inside the right one.
    const isChoice = disjunctions.some(({ path }) => path.join(".") === field);
    if (isChoice && fields.some((other) => other.startsWith(`${field}.`))) return [];
    return [chooseBranch(group)];
  });
  return causes.length > 0 ? withoutEchoes(causes) : [...candidates];
}

/** Nearly every module passes `values` on as `timoni.instance.config`. */
function asValuesPath(diagnostic: Diagnostic): Diagnostic {
  const { path } = diagnostic;
  const isConfig = path.slice(0, 3).join(".") === "timoni.instance.config";
  return isConfig ? { ...diagnostic, path: ["values", ...path.slice(3)] } : diagnostic;
}

function chooseBranch(group: readonly Diagnostic[]): Diagnostic {
  const branches = [...new Map(group.map((branch) => [branch.message, branch])).values()];
  const [best] = branches.toSorted((a, b) => branchRank(a) - branchRank(b));
  if (!best) throw new Error("a field without diagnostics");
  const places = uniquePlaces([best, ...group].flatMap((branch) => branch.places));
  return { ...best, places, message: listChoices(branches) ?? best.message };
}

/** A bound or a type says what is allowed; a clash with the default does not. */
function branchRank({ message }: Diagnostic): number {
  const sides = conflict.exec(message)?.slice(1);
  if (!sides) return 0;
  return sides.some((side) => !isLiteral(side)) ? 1 : 2;
}

function isLiteral(text: string): boolean {
  return /^(["'].*|-?[\d.]+|true|false|null|\{\.*\}|\[\.*\])$/s.test(text);
}

/** For a value outside an enumeration: `conflicting values "x" and "a" | "b"`. */
function listChoices(branches: readonly Diagnostic[]): string | undefined {
  const pairs = branches.map(({ message }) => conflict.exec(message)?.slice(1) ?? []);
  const found = pairs[0]?.find((side) => pairs.every((pair) => pair.includes(side)));
  if (branches.length < 2 || found === undefined) return undefined;
  const choices = [...new Set(pairs.flat())].filter((side) => side !== found);
  const types = choices.filter((choice) => !isLiteral(choice));
  if (choices.length < 2 || types.length === 1) return undefined;
  return `conflicting values ${found} and ${(types.length > 1 ? types : choices).join(" | ")}`;
}

function uniquePlaces(places: readonly RawPlace[]): RawPlace[] {
  return [...new Map(places.map((place) => [JSON.stringify(place), place])).values()];
}

/** One line of source that fails for several objects is one fault. */
function withoutEchoes(causes: readonly Diagnostic[]): Diagnostic[] {
  const seen = new Set<string>();
  const preferred = causes.toSorted(
    (a, b) => Number(a.path[1] === "apply") - Number(b.path[1] === "apply"),
  );
  return preferred.filter(({ message, path, places }) => {
    const key = JSON.stringify([message, path[0] === "values" ? path : path.at(-1), places[0]]);
    return !seen.has(key) && seen.add(key);
  });
}
