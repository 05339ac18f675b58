import { isObject, type Json, parseJson, stringifyJson } from "../base/data/json.js";
import { isSecret, type KubeObject } from "../base/data/object.js";
import { withoutLiterals } from "../base/secrets.js";
import { extractValues } from "../engine/cue/document.js";
import type { EngineContext } from "../engine/engine.js";

/** A value for an attribute. */
export interface Variable {
  text: string;
  /** What a query gave, for the type `json`. Text from elsewhere is parsed instead. */
  json?: string;
  /** It was read from a Secret, Vault or SOPS. */
  secret?: boolean;
  /** It came through stdin or a pipe, so nothing made from it may be cached. */
  transient?: boolean;
  /** Where it came from, for messages. */
  source: string;
}

export type Extraction =
  | { state: "value"; variable: Variable }
  /** `absent`: the object lacks what the expression needs, perhaps only for now. */
  | { state: "absent" | "invalid"; reason: string };

/** Evaluates each expression with the object bound to `obj`. */
export async function extract(
  object: KubeObject,
  { expressions, source }: { expressions: string[]; source: string },
  context: EngineContext,
): Promise<Extraction[]> {
  if (expressions.length === 0) return [];
  const secret = isSecret(object);
  // Managed fields are most of an object, and slow to evaluate.
  const { managedFields: _, ...metadata } = object.metadata;
  const whole = expressions.some((expression) => expression.includes("managedFields"));
  const request = { object: whole ? object : { ...object, metadata }, expressions };
  return (await extractValues(request, context)).map(({ state, text }, index) => {
    if (state !== "value") return { state, reason: secret ? concealReason(text) : text };
    const raw = parseJson(text);
    const value = secret ? decodeData(raw, object, expressions[index] ?? "") : raw;
    // CUE's own text keeps a number's notation: 1.0 is no integer.
    const json = secret && typeof raw !== "number" ? stringifyJson(value) : text;
    const variable = { text: typeof value === "string" ? value : json, json, secret, source };
    return { state, variable };
  });
}

/** The name of a missing key comes from the expression, and says most about the fault. */
function concealReason(reason: string): string {
  return /^undefined field: [^;]*$/.test(reason) ? reason : withoutLiterals(reason);
}

const base64 = /^(?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{2}==|[A-Za-z\d+/]{3}=)?$/;

/** Decodes what was taken from a Secret's `data`, and a default for it that was written in base64. */
function decodeData(result: Json, secret: KubeObject, expression: string): Json {
  if (!/\bdata\b/.test(expression) && typeof result === "string") return result;
  const stored = new Set(isObject(secret.data) ? Object.values(secret.data) : []);
  const decode = (value: Json | undefined): Json => {
    if (Array.isArray(value)) return value.map(decode);
    if (isObject(value)) {
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, decode(item)]));
    }
    if (typeof value !== "string") return value ?? null;
    const text = Buffer.from(value, "base64").toString();
    if (stored.has(value)) return text;
    return value === result && base64.test(value) && /^[ -~]+$/.test(text) ? text : value;
  };
  return decode(result);
}
