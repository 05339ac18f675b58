import { notice } from "../base/context.js";
import { dig, equalJson, isObject, type Json } from "../base/data/json.js";
import { type KubeObject, refKey, refOf } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { mask, Secrets } from "../base/secrets.js";
import type { RenderContext } from "../engine/context.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import { mapSecrets, withSecretTrees } from "../values/secrets.js";
import { unmistakableParts } from "../values/telltales.js";
import type { InferredSecrets } from "./infer-secrets.js";
import { maskAllValues, objectKey } from "./mask.js";
import { type FieldStep, objectsOf, type Render, type SecretField } from "./types.js";

// Searching for a secret's text cannot find what a template has computed from it. So the source is
// rendered once more with every secret changed, and each field that differs depends on one.

const mostAttempts = 12;
/** A value up to this long that the schema lets nobody change is one of the schema's own choices. */
const longestChoice = 24;

interface Secret {
  text: string;
  /** What to try in its place, best first. The schema may refuse some. */
  substitutes: string[];
  tried: number;
}

type Found = Pick<Render, "secretFields" | "maskedValues" | "notes">;
interface Input {
  layers: readonly ValuesLayer[];
  inferred?: InferredSecrets;
  /** False if the inferred secrets are the only ones. */
  hasMarked?: boolean;
  again(layers: ValuesLayer[]): Promise<Render>;
}

export async function findSecretFields(
  render: Render,
  input: Input,
  context: RenderContext,
): Promise<Found> {
  const { inferred, hasMarked = true } = input;
  const texts = inferred?.texts ?? [];
  const full = inferred && texts[0] ? { ...input, layers: inferred.layers } : undefined;
  let { twin, secrets } = await renderTwin(full ?? input, context);
  // Each text that could not be changed is searched for, so that a guess never blanks a preview.
  const changed = new Set(twin && secrets.filter(isChanged).map(({ text }) => text));
  const searched = searchFor(texts.filter((it) => !changed.has(it)));
  for (const part of texts.flatMap(unmistakableParts)) searched.add(part);
  if (!twin && full)
    ({ twin, secrets } = hasMarked
      ? await renderTwin(input, context)
      : { twin: render, secrets: [] });
  if (!twin) {
    const message = "cannot tell which fields depend on secrets, so diffs mask all of them";
    context.emit(notice(message, { fix: "pass --show-secrets to see them" }));
  }
  const comparison = new Comparison(secrets, searched);
  const [objects, others] = [objectsOf(render), twin ? objectsOf(twin) : []];
  const byKey = new Map(others.map((object) => [refKey(refOf(object)), object]));
  const secretFields = objects.flatMap((object, index) => {
    // A name may end in a hash of a secret.
    const renamed = objects.length === others.length && others[index]?.kind === object.kind;
    const other = byKey.get(refKey(refOf(object))) ?? (renamed ? others[index] : undefined);
    return comparison
      .ofObjects(object, other)
      .map((field) => ({ object: objectKey(object), ...field }));
  });
  const shown = twin && comparison.maskText(render.values, twin.values);
  const maskedValues =
    shown?.replace(/(:\s+)\*\*\*(?=$| \/\/)/gm, `$1"${mask}"`) ?? maskAllValues(render.values);
  const { notes } = render;
  if (!notes || context.scope.secrets.revealed) return { secretFields, maskedValues };
  const maskedNotes =
    comparison.maskText(notes, twin?.notes ?? "") ??
    `${mask} (they may depend on a secret; --show-secrets shows them)`;
  return { secretFields, maskedValues, notes: maskedNotes };
}

/** Finds the secrets in either case. Other files share the ordinary lines of a secret file. */
export function searchFor(texts: readonly string[]): Secrets {
  const parts = texts.flatMap((it) => (it.includes("\n") ? unmistakableParts(it) : it));
  return new Secrets(parts.flatMap((it) => [it, it.toUpperCase(), it.toLowerCase()]));
}

/** The fields in which a search finds one of the secrets, for objects that cannot be rendered again. */
export function fieldsHolding(objects: readonly KubeObject[], searched: Secrets): SecretField[] {
  const comparison = new Comparison([], searched);
  return objects.flatMap((object) =>
    comparison.ofObjects(object, object).map((field) => ({ object: objectKey(object), ...field })),
  );
}

/** The layers with each secret changed, and what the secrets have become. */
export async function withChangedSecrets(layers: readonly ValuesLayer[], context: RenderContext) {
  const known = new Secrets();
  const changed = (await withSecretTrees(layers, context)).map((layer) =>
    mapSecrets(layer, context.scope.secrets, (real, { kind }) => {
      const [text = real] = substitutesFor(real, kind);
      known.add(text);
      return { text };
    }),
  );
  return { layers: changed, known };
}

/** Each secret gets a place of its own, so that an error tells which substitutes were refused. */
async function renderTwin({ layers, again }: Input, context: RenderContext) {
  const trees = await withSecretTrees(layers, context);
  const secrets: Secret[] = [];
  const readable = trees.every(({ secret, content }) => !secret || content.format === "tree");
  const placeOf = (index: number) => `secret ${index}`;
  for (let attempt = 0; readable && attempt < mostAttempts; attempt++) {
    let count = 0;
    const changed = trees.map((layer) =>
      mapSecrets(layer, context.scope.secrets, (text, { kind }) => {
        const secret = (secrets[count] ??= {
          text,
          substitutes: substitutesFor(text, kind),
          tried: 0,
        });
        return { text: substituteOf(secret), at: { file: placeOf(count++), line: 1 } };
      }),
    );
    if (secrets.some((it) => substituteOf(it) === it.text && it.text.length > longestChoice)) break;
    try {
      return { twin: await again(changed), secrets };
    } catch (error) {
      if (!(error instanceof UserError) || context.signal.aborted) throw error;
      const blamed = new Set(error.problems.map(({ at }) => at?.file));
      const refused = secrets.filter(
        (it, index) => blamed.has(placeOf(index)) && substituteOf(it) !== it.text,
      );
      if (refused.length === 0) break;
      for (const secret of refused) secret.tried++;
    }
  }
  return { twin: undefined, secrets };
}

function substituteOf({ text, substitutes, tried }: Secret): string {
  return substitutes[tried] ?? text;
}

function isChanged(secret: Secret): boolean {
  return substituteOf(secret) !== secret.text;
}

/** Each keeps the length and the classes of characters, so that most patterns still match. */
function substitutesFor(text: string, kind: "string" | "literal"): string[] {
  const digits = text.replace(/\d/g, nextOf);
  if (kind === "literal" && text.startsWith("'")) return [text.replace(/(?<=\\x.)./g, nextOf)];
  const jsonValue = /(?<=[:[,]\s*)"(?:[^"\\]|\\.)*"(?!\s*:)/g;
  const from = (start: number) => text.slice(0, start) + shift(text.slice(start));
  const whole = /^\s*[{[][^]*[}\]]\s*$/.test(text)
    ? text.replace(jsonValue, shift)
    : from(/^[a-z+]+:\/\//.exec(text)?.[0].length ?? 0);
  const numbers = [text.replace(/\d$/, nextOf), String(Number(text) - 1), String(Number(text) + 1)];
  const parts =
    /^[a-z]+$/i.test(text) && text.length <= longestChoice
      ? []
      : [digits, from(text.length >> 1), `${text}x`];
  return [...new Set(kind === "literal" ? numbers : [whole, ...parts])].filter((it) => it !== text);
}

const cycles = [
  "01234567891",
  "abcdefa",
  "ghijklmnopqrstuvwxyzg",
  "ABCDEFA",
  "GHIJKLMNOPQRSTUVWXYZG",
];

function nextOf(char: string): string {
  const cycle = cycles.find((it) => it.includes(char));
  return cycle?.[cycle.indexOf(char) + 1] ?? char;
}

/** Escapes stay valid, and so does the padding of base64. */
function shift(text: string): string {
  return text.replace(/\\u....|\\.|[A-Za-z\d]/g, nextOf);
}

type Field = Omit<SecretField, "object">;

/** Compares a render with its twin. */
class Comparison {
  readonly #real: Secrets;
  readonly #changed: Secrets;
  /** Secrets of which only a part could be changed. A template may have cut out the rest. */
  readonly #partlyChanged: string[];
  /** Masked wherever they stand, also where the twin has them too. */
  readonly #searched: Secrets;

  constructor(secrets: readonly Secret[], searched: Secrets) {
    const changed = secrets.filter(isChanged);
    this.#searched = searched;
    this.#real = new Secrets(changed.map(({ text }) => text));
    this.#changed = new Secrets(changed.map(substituteOf));
    this.#partlyChanged = changed.filter(({ tried }) => tried > 0).map(({ text }) => text);
  }

  /** An object's kind and name are never masked. Without a twin, all else is. */
  ofObjects(object: KubeObject, twin: KubeObject | undefined): Field[] {
    const { apiVersion: _, kind: __, metadata, ...body } = object;
    const paths = [
      ...Object.keys(body).map((key) => [key]),
      ...Object.keys(metadata).flatMap((key) =>
        /^name(space)?$/.test(key) ? [] : [["metadata", key]],
      ),
    ];
    return paths.flatMap((path) => this.#compare(dig(object, ...path), dig(twin, ...path), path));
  }

  #compare(real: Json | undefined, twin: Json | undefined, path: FieldStep[]): Field[] {
    if (isObject(real) && isObject(twin)) {
      return Object.entries(real).flatMap(([key, value]) =>
        Object.hasOwn(twin, key)
          ? this.#compare(value, dig(twin, key), [...path, key])
          : [{ path: [...path, key], secretKey: true }],
      );
    }
    if (Array.isArray(real) && Array.isArray(twin) && real.length === twin.length) {
      const names = real.map((item) => dig(item, "name"));
      const unique = new Set(names).size === names.length;
      return real.flatMap((item, index) => {
        const name = names[index];
        const named = unique && typeof name === "string" && name === dig(twin[index], "name");
        return this.#compare(item, twin[index], [...path, named ? { name } : index]);
      });
    }
    if (typeof real !== "string" || typeof twin !== "string")
      return equalJson(real, twin) && !this.#isFound(real) ? [] : [{ path }];
    if (real === twin && !this.#isPartOfSecret(real) && !this.#isFound(real)) return [];
    const shown = this.maskText(real, twin);
    return [shown === undefined || shown === mask ? { path } : { path, shown }];
  }

  /** Masks the lines that differ. Undefined if the lines cannot be paired. */
  maskText(real: string, twin: string): string | undefined {
    const [lines, others] = [real.split("\n"), twin.split("\n")];
    if (lines.length !== others.length) return undefined;
    const shown = lines.map((line, index) => {
      const other = others[index] ?? "";
      if (line === other) return this.#isPartOfSecret(line) ? mask : line;
      const masked = this.#real.mask(line);
      if (masked === this.#changed.mask(other)) return masked;
      const [label = ""] = /^\s*(?:(?:- )?"?[\w./-]+"?\s*[:=]\s*)?/.exec(masked) ?? [];
      return other.startsWith(label) ? label + mask : mask;
    });
    return this.#searched.search(
      shown.filter((line, index) => line.trim() !== mask || line !== shown[index - 1]).join("\n"),
    );
  }

  #isFound(value: Json | undefined): boolean {
    if (typeof value !== "string" && typeof value !== "number") return false;
    return this.#searched.search(String(value)) !== String(value);
  }

  #isPartOfSecret(text: string): boolean {
    return text.length >= 4 && this.#partlyChanged.some((secret) => secret.includes(text.trim()));
  }
}
