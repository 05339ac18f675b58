import { dig, isObject, type Json } from "../../base/data/json.js";
import { nearest } from "../../base/suggest.js";
import type { Finding } from "../verdict.js";
import { fieldPath } from "../walk.js";

/** What is wrong with a text, or undefined if nothing is. */
export type Format = (text: string) => string | undefined;

/** The rules of each struct, by its name in schemas/openapi. */
export type Rules = Record<string, (struct: Field) => void>;

/**
 * A place in an object, which may be empty, and the checks that rules are written with. A check
 * passes over a value that is absent or of another type. No message quotes a value, since it may
 * be a secret.
 */
export class Field {
  constructor(
    readonly value: Json | undefined,
    /** By path. Only the first fault of a field is kept. */
    private readonly findings: Map<string, Finding>,
    readonly path = "",
  ) {}

  /** As in Go, null and the empty string stand for an absent value. */
  get isSet(): boolean {
    return this.value !== undefined && this.value !== null && this.value !== "";
  }

  get isEmpty(): boolean {
    if (Array.isArray(this.value)) return this.value.length === 0;
    return isObject(this.value) ? Object.keys(this.value).length === 0 : !this.isSet;
  }

  get text(): string | undefined {
    return typeof this.value === "string" && this.value !== "" ? this.value : undefined;
  }

  get number(): number | undefined {
    const { value } = this;
    return typeof value === "number" || typeof value === "bigint" ? Number(value) : undefined;
  }

  get(...names: string[]): Field {
    return new Field(dig(this.value, ...names), this.findings, names.reduce(fieldPath, this.path));
  }

  items(): Field[] {
    if (!Array.isArray(this.value)) return [];
    return this.value.map((item, at) => new Field(item, this.findings, `${this.path}[${at}]`));
  }

  entries(): [string, Field][] {
    return isObject(this.value) ? Object.keys(this.value).map((key) => [key, this.get(key)]) : [];
  }

  refuse(message: string, fix?: string): this {
    const { path } = this;
    if (!this.findings.has(path)) this.findings.set(path, { path, message, ...(fix && { fix }) });
    return this;
  }

  /** Drops the findings in this field, for one that the server turns out to ignore. */
  excuse(): void {
    for (const path of this.findings.keys()) {
      if (`${path}.`.startsWith(`${this.path}.`)) this.findings.delete(path);
    }
  }

  /** `when` ends the message, as in `when type is NodePort`. */
  required(when?: string): this {
    const isMissing = Array.isArray(this.value) ? this.isEmpty : !this.isSet;
    if (!isMissing) return this;
    if (when) return this.refuse(`is required ${when}`);
    return this.refuse(this.value === undefined ? "required field is missing" : "cannot be empty");
  }

  forbidden(when: string): this {
    const isGiven = Array.isArray(this.value) ? !this.isEmpty : this.isSet;
    return isGiven ? this.refuse(`is not allowed ${when}`) : this;
  }

  is(format: Format): this {
    const fault = this.text === undefined ? undefined : format(this.text);
    return fault ? this.refuse(fault) : this;
  }

  each(format: Format): this {
    for (const item of this.items()) item.required().is(format);
    return this;
  }

  keys(format: Format): this {
    for (const [key, entry] of this.entries()) {
      const fault = format(key);
      if (fault) entry.refuse(`the key ${fault}`);
    }
    return this;
  }

  within(least: number, most = Infinity): this {
    const { number } = this;
    if (number === undefined || (number >= least && number <= most)) return this;
    return this.refuse(
      most === Infinity ? `must be at least ${least}` : `must be from ${least} to ${most}`,
    );
  }

  oneOf(...choices: readonly string[]): this {
    if (this.text === undefined || choices.includes(this.text)) return this;
    const meant = nearest(this.text, choices);
    const listed = choices.filter(Boolean).map((choice) => JSON.stringify(choice));
    return this.refuse(
      listed.length === 1 ? `must be ${listed[0]}` : `must be one of ${listed.join(", ")}`,
      meant && `did you mean ${JSON.stringify(meant)}?`,
    );
  }

  atMostOneOf(...names: string[]): this {
    const given = names.filter((name) => this.get(name).isSet);
    return given.length > 1 ? this.refuse(`cannot have both ${given[0]} and ${given[1]}`) : this;
  }

  exactlyOneOf(...names: string[]): this {
    if (names.some((name) => this.get(name).isSet)) return this.atMostOneOf(...names);
    return isObject(this.value) ? this.refuse(`needs one of ${names.join(", ")}`) : this;
  }
}

/** Refuses each field whose key an earlier one has. A field with no key is passed over. */
export function requireDistinct(
  fields: readonly Field[],
  what: string,
  keyOf = (field: Field) => field.text,
): void {
  const seen = new Map<string, Field>();
  for (const field of fields) {
    const key = keyOf(field);
    if (key === undefined) continue;
    const first = seen.get(key);
    if (first) field.refuse(`duplicate item: ${lastSteps(first.path)} has the same ${what}`);
    else seen.set(key, field);
  }
}

/** `spec.ports[0].name` is `ports[0]`. */
function lastSteps(path: string): string {
  return /\w+\[\d+\](?=[^[]*$)/.exec(path)?.[0] ?? path;
}
