import { type Notice, warning } from "../base/context.js";
import { formatRef, type KubeObject, refOf } from "../base/data/object.js";
import { type Place, type Problem, UserError } from "../base/errors.js";

export interface Finding {
  /** Such as `spec.rules[0].host`. Empty for the object as a whole. */
  path: string;
  message: string;
  fix?: string;
}

/** What the API server would say of one object, as far as that is known offline. */
export interface Verdict {
  object: KubeObject;
  /** Whether it was checked against a CRD. */
  customResource: boolean;
  violations: Finding[];
  /** What could not be checked. */
  warnings: Finding[];
}

/** Where in the module each object comes from. */
export type Origins = ReadonlyMap<KubeObject, { at?: Place }>;

/** `OBJECT PATH: MESSAGE` */
function describeFinding(object: KubeObject, finding: Finding, origins?: Origins): Problem {
  const subject = [formatRef(refOf(object)), finding.path].filter(Boolean).join(" ");
  const at = origins?.get(object)?.at;
  return { at, message: `${subject}: ${finding.message}`, fix: finding.fix };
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
  const counts = [
    ...(custom > 0 ? [`${custom} invalid custom resource(s)`] : []),
    ...(custom < invalid.length ? [`${invalid.length - custom} object(s) of a removed API`] : []),
  ];
  return new UserError({
    code: "VALIDATION",
    message: `validation failed, ${counts.join(", ")}`,
    problems: invalid.flatMap(({ object, violations }) =>
      violations.map((violation) => describeFinding(object, violation, origins)),
    ),
  });
}
