import { generateKeyPair } from "node:crypto";
import { promisify } from "node:util";
import { mapConcurrently } from "../../../base/concurrency.js";
import {
  dig,
  isObject,
  type Json,
  type JsonObject,
  listOf,
  parseJson,
  stringifyJson,
  textOf,
} from "../../../base/data/json.js";
import type { ChartRequest, ChartResult, RandomValue } from "../../../engine/charts/helm.js";
import type { RenderContext } from "../../../engine/context.js";
import type { ExternalInputs } from "../../chart-input.js";
import type { SourceInput } from "../../source.js";
import { standInFor } from "./random/values.js";

/** Shorter random text is usually the end of a name, and messages would be unreadable without it. */
const shortestSecret = 8;

/** What a chart takes from beyond its files and values: random values, and the cluster's objects. */
export class InputCollector {
  readonly #input: SourceInput;
  readonly #context: RenderContext;
  #randomValues: readonly RandomValue[];
  readonly #answers: Record<string, string>;
  #keys: Record<number, string[]> = {};
  #keysAtOnce = 2;
  /** The random values and the data of looked-up Secrets. */
  readonly secrets: string[] = [];

  constructor(input: SourceInput, context: RenderContext) {
    [this.#input, this.#context] = [input, context];
    const { replay } = input;
    const given = replay?.external.randomValues ?? input.randomValues ?? [];
    this.#randomValues = replay?.alter ? given.map(standInFor) : given;
    this.#answers = replay ? {} : (input.answers ?? {});
    for (const [query, answer] of Object.entries(replay?.external.lookups ?? {})) {
      const alter = replay?.alter === "secrets" && isSecretQuery(query);
      this.#answers[query] = alter ? alteredSecrets(answer) : answer;
    }
  }

  get hasAnswers(): boolean {
    return Object.values(this.#answers).some((answer) => answer !== "{}");
  }

  forRequest(): Pick<ChartRequest, "lookups" | "draws" | "keys" | "altered"> {
    const altered = this.#input.replay !== undefined;
    return { lookups: this.#answers, draws: this.#randomValues, keys: this.#keys, altered };
  }

  /** Gets what a render lacked. True if that calls for another render. */
  async supply({
    lookups = [],
    draws: randomValues = [],
    needsKey,
  }: ChartResult): Promise<boolean> {
    const { cluster, replay } = this.#input;
    if (!replay) this.#randomValues = [...this.#randomValues, ...randomValues];
    // A key must not be used twice.
    this.#keys = {};
    const open = lookups.filter((query) => !(query.join(" ") in this.#answers));
    const found = await mapConcurrently(open, 16, async (query) => {
      const answer = (await cluster?.lookup(query)) ?? {};
      return (this.#answers[query.join(" ")] = stringifyJson(answer));
    });
    if (found.some((answer) => answer !== "{}")) return true;
    if (!needsKey) return false;
    const count = needsKey > 2048 ? this.#keysAtOnce / 2 : this.#keysAtOnce;
    this.#keysAtOnce *= 2;
    this.#keys[needsKey] = await Promise.all(Array.from({ length: count }, () => rsaKey(needsKey)));
    return true;
  }

  used({
    draws: randomValues = [],
    lookups = [],
  }: ChartResult): Omit<ExternalInputs, "release" | "apiVersions"> {
    if (!this.#input.replay) this.#addSecrets(randomValues.flatMap(secretsOfRandomValue));
    const queries = lookups.map((query) => query.join(" "));
    for (const query of this.#input.replay ? [] : queries.filter(isSecretQuery))
      this.#addSecrets(secretTexts(parseJson(this.#answers[query] ?? "{}")));
    return {
      randomValues,
      lookups: Object.fromEntries(queries.map((it) => [it, this.#answers[it] ?? "{}"])),
      secret:
        randomValues.length > 0 ||
        queries.some((it) => isSecretQuery(it) && this.#answers[it] !== "{}"),
    };
  }

  #addSecrets(texts: readonly string[]): void {
    for (const text of texts.filter(({ length }) => length >= shortestSecret)) {
      this.secrets.push(text);
      this.#context.scope.secrets.add(text);
    }
  }
}

async function rsaKey(modulusLength: number): Promise<string> {
  const { privateKey } = await promisify(generateKeyPair)("rsa", { modulusLength });
  return privateKey.export({ type: "pkcs1", format: "pem" }).toString();
}

function isSecretQuery(query: string): boolean {
  return query.startsWith("v1 Secret ");
}

function secretsIn(answer: Json): JsonObject[] {
  return [answer, ...listOf(dig(answer, "items"))].flatMap((it) => {
    const data = dig(it, "data");
    return isObject(data) ? [data] : [];
  });
}

function secretTexts(answer: Json): string[] {
  const values = secretsIn(answer).flatMap((data) => Object.values(data));
  return values.map((value) => Buffer.from(textOf(value), "base64").toString());
}

function secretsOfRandomValue(random: RandomValue): string[] {
  const value = parseJson(random.value);
  if (random.function === "now" || random.function === "ago") return [];
  return [textOf(isObject(value) ? value.Key : value)];
}

/** Changes every letter and digit, and keeps the length. */
function shifted(text: string): string {
  const last = { "9": "0", z: "a", Z: "A" } as Record<string, string>;
  const next = (char: string) => last[char] ?? String.fromCharCode(char.charCodeAt(0) + 1);
  const changed = text.replace(/[A-Za-z\d]/g, next);
  return changed === text ? `${text}x` : changed;
}

function alteredSecrets(answer: string): string {
  const parsed = parseJson(answer);
  for (const data of secretsIn(parsed)) {
    for (const [key, value] of Object.entries(data)) {
      const text = Buffer.from(textOf(value), "base64").toString("latin1");
      if (text) data[key] = Buffer.from(shifted(text), "latin1").toString("base64");
    }
  }
  return stringifyJson(parsed);
}
