/** A position in something the user wrote. `file` may also name a flag, a variable or a key. */
export interface Place {
  file: string;
  line?: number;
  column?: number;
}

/** One thing that is wrong: where, what, and the next step. */
export interface Problem {
  message: string;
  at?: Place;
  /** Further lines: related places, causes, log excerpts. */
  notes?: readonly string[];
  fix?: string;
}

export interface UserErrorOptions extends Problem {
  /** Stable, UPPER_SNAKE_CASE. Programs may match on it. */
  code: string;
  /** Several faults reported together, listed under the message. */
  problems?: readonly Problem[];
  cause?: unknown;
}

/** A failure that the user can act on. Any other exception is a bug in this program. */
export class UserError extends Error implements Problem {
  override readonly name: string = "UserError";
  readonly code: string;
  readonly at?: Place;
  readonly notes?: readonly string[];
  readonly fix?: string;
  readonly problems: readonly Problem[];

  constructor({ code, message, at, notes, fix, problems = [], cause }: UserErrorOptions) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    this.at = at;
    this.notes = notes;
    this.fix = fix;
    this.problems = problems;
  }

  /** The same failure with `context: ` before its message. */
  within(context: string): UserError {
    const { code, at, notes, fix, problems } = this;
    const message = `${context}: ${this.message}`;
    return new UserError({ code, message, at, notes, fix, problems, cause: this });
  }
}

/** A failure whose message is only a heading for its problems. A caller may give it another. */
export class ProblemList extends UserError {}

export function formatPlace({ file, line, column }: Place): string {
  if (!line) return file;
  return column ? `${file}:${line}:${column}` : `${file}:${line}`;
}

export function formatProblem({ at, message, notes = [], fix }: Problem): string {
  const head = at ? `${formatPlace(at)}: ${message}` : message;
  return [head, ...notes, ...(fix ? [`fix: ${fix}`] : [])].join("\n  ");
}

export function formatError(error: UserError): string {
  if (error.problems.length === 0) return formatProblem(error);
  const head = formatProblem({ at: error.at, message: `${error.message}:`, notes: error.notes });
  const fix = error.fix ? [`fix: ${error.fix}`] : [];
  return [head, ...error.problems.map(formatProblem), ...fix].join("\n");
}

/** The `code` of a Node system error, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  if (typeof error !== "object" || error === null || !("code" in error)) return undefined;
  return typeof error.code === "string" ? error.code : undefined;
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function hasCode(error: unknown, ...codes: readonly string[]): boolean {
  return error instanceof UserError && codes.includes(error.code);
}

/** For `catch`: gives a failure that a user can act on to `handle`, and throws a bug on. */
export function ifUserError<T>(handle: (error: UserError) => T) {
  return (error: unknown): T => {
    if (!(error instanceof UserError)) throw error;
    return handle(error);
  };
}

export function firstFew(lines: readonly string[], most = 10): string[] {
  const more = lines.length - most;
  return more > 0 ? [...lines.slice(0, most), `and ${more} more`] : [...lines];
}

/** One error for all that a pass over many objects could not do. */
export function throwFailures([first, ...others]: readonly UserError[]): void {
  if (!first) return;
  if (others.length === 0) throw first;
  const notes = [...(first.notes ?? []), ...firstFew(others.map(({ message }) => message))];
  throw new UserError({ code: first.code, message: first.message, notes, fix: first.fix });
}
