import { type Problem, UserError } from "./errors.js";

const mask = "***";
const literal = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|(?<![\w.])-?\d[\d._]*\b(?! errors)/g;

/** A message of CUE's without its strings and numbers, any of which may derive from a secret. */
export function withoutLiterals(message: string): string {
  return message.replace(literal, mask).replace(/(undefined field: ).*/, `$1${mask}`);
}

/** The secrets that a run has read. Servers and validators quote values, so their words pass here. */
export class Secrets {
  readonly #forms = new Set<string>();
  #pattern: RegExp | undefined;

  add(text: string): void {
    const lines = text.split("\n").filter((line) => line.length >= 8);
    const encoded = text.length >= 4 ? [Buffer.from(text).toString("base64")] : [];
    for (const form of [text, JSON.stringify(text).slice(1, -1), ...encoded, ...lines]) {
      if (form.trim() !== "") this.#forms.add(form);
    }
    this.#pattern = undefined;
  }

  get size(): number {
    return this.#forms.size;
  }

  has(text: string): boolean {
    return this.#forms.has(text);
  }

  scrub(text: string): string {
    if (this.#forms.size === 0) return text;
    this.#pattern ??= new RegExp(
      [...this.#forms]
        .sort((a, b) => b.length - a.length)
        .map(patternOf)
        .join("|"),
      "g",
    );
    return text.replace(this.#pattern, mask);
  }

  scrubProblem<P extends Problem>(problem: P): P {
    const { message, notes, fix } = problem;
    return {
      ...problem,
      message: this.scrub(message),
      notes: notes?.map((note) => this.scrub(note)),
      fix: fix && this.scrub(fix),
    };
  }

  /** The cause is left behind, since it would still hold the words. */
  scrubError(error: UserError): UserError {
    if (this.#forms.size === 0) return error;
    const { code, at, message, notes, fix } = error;
    const problems = error.problems.map((problem) => this.scrubProblem(problem));
    return new UserError({ code, problems, ...this.scrubProblem({ at, message, notes, fix }) });
  }
}

/** A short secret is also part of innocent words, so it counts only alone, or even only in quotes. */
function patternOf(form: string): string {
  const escaped = form.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  if (form.length >= 8) return escaped;
  return form.length >= 4 ? `(?<!\\w)${escaped}(?!\\w)` : `(?<=["'])${escaped}(?=["'])`;
}
