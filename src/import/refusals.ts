import { compareText } from "../base/data/json.js";
import { formatProblem, type Place, type Problem, UserError } from "../base/errors.js";

/** Abandons the conversion of one construct. `Refusals.attempt` notes it and carries on. */
export class Refusal extends Error {
  /** Without a problem, the construct only depends on one that has been refused already. */
  constructor(readonly problem?: Problem) {
    super(problem?.message);
  }
}

export function refuse(at: Place, message: string, fix?: string): never {
  throw new Refusal({ at, message, fix });
}

/** Collects what cannot be converted, so that all of it is reported at once. */
export class Refusals {
  private readonly problems = new Map<string, Problem>();

  get count(): number {
    return this.problems.size;
  }

  add(at: Place | undefined, message: string, fix?: string): void {
    this.problems.set(formatProblem({ at, message }), { at, message, fix });
  }

  /** Gives undefined if `convert` refuses. */
  attempt<T>(convert: () => T): T | undefined {
    try {
      return convert();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (error.problem) this.add(error.problem.at, error.problem.message, error.problem.fix);
      return undefined;
    }
  }

  throwIfAny(): void {
    if (this.problems.size === 0) return;
    const fixes = new Set<string | undefined>();
    const problems = [...this.problems.values()]
      .sort(
        ({ at: a }, { at: b }) =>
          compareText(a?.file ?? "", b?.file ?? "") || (a?.line ?? 0) - (b?.line ?? 0),
      )
      .map(({ fix, ...problem }) =>
        fixes.size === fixes.add(fix).size ? problem : { ...problem, fix },
      );
    const count = problems.length === 1 ? "1 construct" : `${problems.length} constructs`;
    const message = `nothing was imported, because ${count} cannot be converted`;
    throw new UserError({ code: "IMPORT_REFUSED", message, problems });
  }
}
