import { type Problem, UserError } from "./errors.js";

const mask = "***";
const literal = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|(?<![\w.])-?\d[\d._]*\b(?! errors)/g;

/** A message of CUE's without its strings and numbers, any of which may derive from a secret. */
export function withoutLiterals(message: string): string {
  return message.replace(literal, mask).replace(/(undefined field: ).*/, `$1${mask}`);
}

/** Forms are indexed by this many of their first characters. */
const indexLength = 4;

/** The secrets that a run has read. Servers and validators quote values, so their words pass here. */
export class Secrets {
  readonly #forms = new Set<string>();
  /** Not a regular expression: a long secret overflows one, and that error quotes the pattern. */
  readonly #byStart = new Map<string, string[]>();

  add(text: string): void {
    const lines = text.split("\n").filter((line) => line.length >= 8);
    const encoded = text.length >= 4 ? [Buffer.from(text).toString("base64")] : [];
    for (const form of [text, JSON.stringify(text).slice(1, -1), ...encoded, ...lines]) {
      if (form.trim() === "" || this.#forms.has(form)) continue;
      this.#forms.add(form);
      const start = form.slice(0, indexLength);
      if (!this.#byStart.get(start)?.push(form)) this.#byStart.set(start, [form]);
    }
  }

  get size(): number {
    return this.#forms.size;
  }

  has(text: string): boolean {
    return this.#forms.has(text);
  }

  scrub(text: string): string {
    if (this.#forms.size === 0) return text;
    let [shown, hiddenUntil] = ["", 0];
    for (let at = 0; at < text.length; at++) {
      const end = this.#endOfSecretAt(text, at, hiddenUntil);
      if (end <= Math.max(at, hiddenUntil)) continue;
      // Secrets that overlap share one mask.
      if (at >= hiddenUntil) shown += text.slice(hiddenUntil, at) + mask;
      hiddenUntil = end;
    }
    return shown + text.slice(hiddenUntil);
  }

  /** Where the longest secret that starts at `at` ends, if that is past `end`. */
  #endOfSecretAt(text: string, at: number, end: number): number {
    const shortest = isQuote(text[at - 1]) ? 1 : indexLength;
    for (let length = shortest; length <= indexLength; length++) {
      for (const form of this.#byStart.get(text.slice(at, at + length)) ?? []) {
        if (at + form.length > end && standsAt(form, text, at)) end = at + form.length;
      }
    }
    return end;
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
function standsAt(form: string, text: string, at: number): boolean {
  if (!text.startsWith(form, at)) return false;
  const around = [text[at - 1], text[at + form.length]];
  if (form.length >= 8) return true;
  return form.length >= 4 ? !/\w/.test(around.join("")) : around.every(isQuote);
}

function isQuote(char: string | undefined): boolean {
  return char === '"' || char === "'";
}
