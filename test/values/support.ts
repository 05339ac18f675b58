import fc from "fast-check";
import { expect } from "vitest";
import { formatError, UserError } from "../../src/base/errors.js";
import { treeToJson } from "../../src/values/tree.js";
import { sandbox } from "../support/sandbox.js";

/** A sandbox with the module `settings`, whose one object holds its whole config. */
export async function settings(files = {}, env = {}) {
  const shell = await sandbox({ module: "settings", files, env });
  const words = (flags) => (typeof flags === "string" ? flags.split(" ").filter(Boolean) : flags);
  const line = (flags) => ["build", "my-app", "settings", "-o", "json", ...words(flags)];
  return {
    ...shell,
    build: (flags, options?) => shell.exec(line(flags), options),
    async config(flags, options?) {
      return JSON.parse(JSON.parse(await shell.output(line(flags), options)).items[0].data.config);
    },
    /** Stderr of a build that must fail and print nothing. */
    async refusal(flags, options?) {
      const { code, stdout, stderr } = await shell.exec(line(flags), options);
      expect({ code, stdout }).toEqual({ code: 1, stdout: "" });
      return stderr;
    },
  };
}

export const plain = (node) => JSON.parse(treeToJson(node));

const awkward = [
  ..."\"'\\\n\r\t #=:$%{}[],`!\0\x1b\x85\u2028\ufeff",
  "\\(x)",
  "${a}",
  "true",
  "1.0",
  "null",
  "é",
  "😀",
];

/** Any well-formed text, rich in what syntaxes give a meaning to. */
export const anyText = fc
  .array(fc.oneof(fc.constantFrom(...awkward), fc.string({ unit: "binary", maxLength: 3 })), {
    maxLength: 12,
  })
  .map((parts) => parts.join(""));

/** Whatever `parse` is given, it returns or refuses as a user's error. */
export function neverCrashes(parse, tokens: string[]) {
  const soup = fc.array(fc.oneof({ weight: 5, arbitrary: fc.constantFrom(...tokens) }, anyText), {
    maxLength: 25,
  });
  fc.assert(
    fc.property(soup, (parts) => {
      try {
        parse(parts.join(""), "file");
      } catch (error) {
        expect(error).toBeInstanceOf(UserError);
      }
    }),
    { numRuns: 1500 },
  );
}

export function refusalOf(work) {
  try {
    work();
  } catch (error) {
    if (error instanceof UserError) return formatError(error);
    throw error;
  }
  throw new Error("it was accepted");
}

/** A string in double quotes with only the escapes that HCL, TOML, YAML and JSON share. */
export const escaped = (text: string) =>
  `"${text.replace(/["\\\p{Cc}\u2028\u2029\ufeff\ufffe\uffff]/gu, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`)}"`;

export const dotenvText = (text: string) =>
  `"${text.replace(/["\\]/g, "\\$&").replaceAll("\r", "\\r")}"`;

export const propertiesText = (text: string) =>
  text.replace(/[^\w]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);

export const hclText = (text: string) =>
  escaped(text).replace(/[$%](?=\{)/g, (sign) => `\\u00${sign === "$" ? 24 : 25}`);

/** Many texts at once, since a build is slow: `{ k0: text, … }`. */
export const manyTexts = (count = 60) =>
  Object.fromEntries(fc.sample(anyText, count).map((text, index) => [`k${index}`, text]));
