import { isObject, type Json } from "../../base/data/json.js";
import { Secrets } from "../../base/secrets.js";

/** Undefined for text that is not JSON. The parser's error is dropped: it quotes the text. */
export function parseLoosely(text: string): Json | undefined {
  try {
    return JSON.parse(text) as Json;
  } catch {
    return undefined;
  }
}

/** Docker's tools are written in Go, which matches the fields of JSON in any case. */
export function fieldOf(json: Json | undefined, name: string): Json | undefined {
  const entries = Object.entries(isObject(json) ? json : {});
  return entries.findLast(([key]) => key.toLowerCase() === name.toLowerCase())?.[1];
}

/** Another program's words as one short line, without the secrets that it was given. */
export function quoteServer(text: string, secrets: Iterable<string>): string {
  const line = new Secrets(secrets).mask(text).replace(/\s+/g, " ").trim();
  return line.length > 300 ? `${line.slice(0, 300)}...` : line;
}
