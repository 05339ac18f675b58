import { createHash, randomBytes, randomInt, randomUUID } from "node:crypto";
import { type Place, UserError } from "../../base/errors.js";
import { nearest } from "../../base/suggest.js";

const characters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";

/** Many services insist on each class of characters, so a password has all three. */
function randomPassword(): string {
  const text = Array.from({ length: 32 }, () => characters[randomInt(characters.length)]).join("");
  return [/[A-Z]/, /[a-z]/, /\d/].every((it) => it.test(text)) ? text : randomPassword();
}

/** A placeholder has the shape of a real value, so that it passes the same checks. */
const kinds = {
  password: {
    generate: randomPassword,
    placeholder: (tag: string) => `Placeholder${tag.padStart(21, "0")}`,
  },
  hex: {
    generate: () => randomBytes(32).toString("hex"),
    placeholder: (tag: string) => tag.padStart(64, "0"),
  },
  uuid: {
    generate: () => randomUUID(),
    placeholder: (tag: string) => `00000000-0000-4000-8000-${tag}`,
  },
};

export type GeneratedKind = keyof typeof kinds;

/** What `@timoni(generate:KIND:NAME)` asks for. */
export interface GenerateAttribute {
  kind: GeneratedKind;
  name: string;
  at?: Place;
}

export function isGeneratedKind(text: string): text is GeneratedKind {
  return Object.hasOwn(kinds, text);
}

export function generateValue(kind: GeneratedKind): string {
  return kinds[kind].generate();
}

/** The same for a name in every run, and different for each name. */
export function placeholderFor({ kind, name }: GenerateAttribute): string {
  return kinds[kind].placeholder(createHash("sha256").update(name).digest("hex").slice(0, 12));
}

/** Reads what follows `generate:` in each attribute. One name must have one kind. */
export function parseAttributes<T extends { attribute: string; at?: Place }>(
  found: readonly T[],
): (T & GenerateAttribute)[] {
  const seen = new Map<string, string>();
  return found.map((site) => {
    const { attribute, at } = site;
    const invalid = (cause: string, fix: string) => {
      const message = `invalid attribute @timoni(generate:${attribute}): ${cause}`;
      return new UserError({ code: "INVALID_ATTRIBUTE", at, message, fix });
    };
    const [, kind = "", name = ""] = /^([^:]*):?(.*)$/s.exec(attribute) ?? [];
    if (!isGeneratedKind(kind)) {
      const guess = nearest(kind, Object.keys(kinds));
      const fix = guess ? `did you mean ${guess}?` : "write generate:KIND:NAME";
      throw invalid("the kind must be password, hex or uuid", fix);
    }
    if (!/^[A-Za-z\d][\w-]{0,62}$/.test(name)) {
      const cause = 'the name must be up to 63 letters, digits, "_" and "-"';
      throw invalid(cause, `write generate:${kind}:NAME`);
    }
    if ((seen.get(name) ?? kind) !== kind) {
      throw invalid(`${name} is also a ${seen.get(name)}`, "use one kind, or another name");
    }
    seen.set(name, kind);
    return { ...site, kind, name };
  });
}
