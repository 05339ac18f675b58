import type { Origins, Verdict } from "./verdict.js";

/** Each object takes an evaluation of its source, so any after these keep the object's own line. */
const mostObjects = 8;
const mostFields = 40;

/** Gives each violation the lines that its field was written on, where the source can tell. */
export async function addPlaces(verdicts: readonly Verdict[], origins: Origins): Promise<void> {
  const invalid = verdicts.filter(({ violations }) => violations.length > 0);
  for (const verdict of invalid.slice(0, mostObjects)) {
    const paths = verdict.violations.slice(0, mostFields).map(({ path }) => stepsOf(path));
    const found = await origins.get(verdict.object)?.locate?.(paths);
    verdict.violations = verdict.violations.map((it, index) => ({ ...it, places: found?.[index] }));
  }
}

/** The inverse of `fieldPath`. */
function stepsOf(path: string): (string | number)[] {
  return [...path.matchAll(/\[(\d+|"(?:[^"\\]|\\.)*")\]|[\w$-]+/g)].map(([name, literal]) =>
    literal === undefined ? name : (JSON.parse(literal) as string | number),
  );
}
