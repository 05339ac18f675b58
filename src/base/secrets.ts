export const mask = "***";
const literal = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|(?<![\w.])-?\d[\d._]*\b(?! errors)/g;

/** A message of CUE's without its strings and numbers, any of which may derive from a secret. */
export function withoutLiterals(message: string): string {
  return message.replace(literal, mask).replace(/(undefined field: ).*/, `$1${mask}`);
}

const base64Run = /[A-Za-z\d+/]{8,}={0,2}/g;
const fromBase64 = (run: string) => Buffer.from(run, "base64").toString();

/** The text, and then what each part of it that may be base64 stands for. */
export function withDecodedBase64(text: string): string {
  return [text, ...(text.match(base64Run) ?? []).map(fromBase64)].join("\0");
}

/** Forms are indexed by this many of their first characters. */
const indexLength = 4;

/** The keys under which events, results and errors hold free text. */
const messageKeys = new Set(["message", "notes", "fix", "reason", "reasons", "problems"]);

/**
 * The secrets that a run has read. The log, the library's events and errors, `-o` results and diffs
 * all pass through it on their way out, so the code that creates a message need not mask it.
 */
export class Secrets {
  /** The user has asked to see secrets, so nothing is masked. */
  revealed = false;
  readonly #forms = new Set<string>();
  /** Not a regular expression: a long secret overflows one, and that error quotes the pattern. */
  readonly #byStart = new Map<string, string[]>();
  #unmistakable?: Secrets;

  constructor(texts: Iterable<string> = []) {
    for (const text of texts) this.add(text);
  }

  /** Those that no other text equals by chance, so that they are secret in any object of the run. */
  get unmistakable(): Secrets {
    return (this.#unmistakable ??= new Secrets());
  }

  /** Also covers the text as JSON, YAML and URLs escape it, in base64, and line by line. */
  add(text: string): void {
    if (this.#forms.has(text)) return;
    const lines = text.split("\n").map((line) => line.trim());
    const json = (it: string) => JSON.stringify(it).slice(1, -1);
    const bytes = Buffer.from(text);
    for (const form of [
      ...[text, json(text), json(json(text)), text.replaceAll("'", "''")],
      encodeURIComponent(bytes.toString()),
      ...(text.length >= 4 ? [bytes.toString("base64")] : []),
      ...lines.filter((line) => line.length >= 8),
    ]) {
      if (form.trim() === "" || this.#forms.has(form)) continue;
      this.#forms.add(form);
      const start = form.slice(0, indexLength);
      if (!this.#byStart.get(start)?.push(form)) this.#byStart.set(start, [form]);
    }
  }

  /** The same secrets, masked even if the user has asked to see them. */
  concealed(): Secrets {
    if (!this.revealed) return this;
    const copy = new Secrets(this.#forms);
    copy.#unmistakable = this.#unmistakable;
    return copy;
  }

  /** Masks even if secrets are revealed, and also base64 that has one in it, as a login has. */
  search(text: string): string {
    if (this.#forms.size === 0) return text;
    return this.#replace(text).replace(base64Run, (run) =>
      this.areIn(fromBase64(run)) ? mask : run,
    );
  }

  /** Whether the text is a secret, however short, or holds one. */
  areIn(text: string): boolean {
    return this.#forms.has(text) || this.#replace(text) !== text;
  }

  mask(text: string): string {
    return this.revealed ? text : this.#replace(text);
  }

  /** An event or a result with its free text masked. Kubernetes objects in it are left alone. */
  maskMessages<T>(data: T, isText = false): T {
    if (this.#forms.size === 0) return data;
    if (typeof data === "string") return (isText ? this.mask(data) : data) as T;
    if (Array.isArray(data))
      return data.map((item: unknown) => this.maskMessages(item, isText)) as T;
    if (typeof data !== "object" || data === null || "metadata" in data) return data;
    const entries = Object.entries(data);
    return Object.fromEntries(
      entries.map(([key, item]) => [key, this.maskMessages(item, messageKeys.has(key))]),
    ) as T;
  }

  #replace(text: string): string {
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
}

/** A short secret can also be part of ordinary words, so it counts only alone, or even only in quotes. */
function standsAt(form: string, text: string, at: number): boolean {
  if (!text.startsWith(form, at)) return false;
  const around = [text[at - 1], text[at + form.length]];
  if (form.length >= 8) return true;
  return form.length >= 4 ? !/\w/.test(around.join("")) : around.every(isQuote);
}

function isQuote(char: string | undefined): boolean {
  return char === '"' || char === "'";
}
