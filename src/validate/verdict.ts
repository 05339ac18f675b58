import { type Notice, warning } from "../base/context.js";
import { formatRef, type KubeObject, refOf } from "../base/data/object.js";
import { formatPlace, type Place, type Problem, UserError } from "../base/errors.js";

export interface Finding {
  /** Such as `spec.rules[0].host`. Empty for the object as a whole. */
  path: string;
  message: string;
  fix?: string;
  /** The lines that the field was written on, where they have been looked up. */
  places?: Place[];
}

/** What the API server would say of one object, as far as that is known offline. */
export interface Verdict {
  object: KubeObject;
  /** Whether it was checked against a CRD. */
  customResource: boolean;
  removedApi?: boolean;
  violations: Finding[];
  /** What could not be checked. */
  warnings: Finding[];
}

/** Finds the lines that some fields of one object were written on, the most telling first. */
export type ObjectLocator = (fields: (string | number)[][]) => Promise<Place[][]>;

/** Where in the source each object comes from. */
export type Origins = ReadonlyMap<KubeObject, { at?: Place; locate?: ObjectLocator }>;

/** `OBJECT PATH: MESSAGE` */
function describeFinding(object: KubeObject, finding: Finding, origins?: Origins): Problem {
  const subject = [formatRef(refOf(object)), finding.path].filter(Boolean).join(" ");
  const [at = origins?.get(object)?.at, ...others] = finding.places ?? [];
  const notes = others[0] && [`see ${others.slice(0, 3).map(formatPlace).join(", ")}`];
  return { at, message: `${subject}: ${finding.message}`, notes, fix: finding.fix };
}

export function validationWarnings(verdicts: readonly Verdict[], origins?: Origins): Notice[] {
  return verdicts
    .flatMap(({ object, warnings }) => warnings.map((w) => describeFinding(object, w, origins)))
    .map(({ message, at, fix }) => warning(message, { at, fix }));
}

/** Undefined when nothing is violated. Its `problems` are the violations. */
export function validationError(
  verdicts: readonly Verdict[],
  origins?: Origins,
): UserError | undefined {
  const invalid = verdicts.filter(({ violations }) => violations.length > 0);
  if (invalid.length === 0) return undefined;
  const custom = invalid.filter(({ customResource }) => customResource).length;
  const removed = invalid.filter(({ removedApi }) => removedApi).length;
  const counts = Object.entries({
    "invalid resource(s)": invalid.length - custom - removed,
    "invalid custom resource(s)": custom,
    "object(s) of a removed API": removed,
  }).flatMap(([words, count]) => (count > 0 ? `${count} ${words}` : []));
  return new UserError({
    code: "VALIDATION",
    message: `validation failed, ${counts.join(", ")}`,
    problems: invalid.flatMap(({ object, violations }) =>
      violations.map((violation) => describeFinding(object, violation, origins)),
    ),
  });
}
