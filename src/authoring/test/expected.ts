import { LineCounter, parseAllDocuments } from "yaml";
import { dig, equalJson, exactInteger, type Json } from "../../base/data/json.js";
import { type KubeObject, refKey, refOf } from "../../base/data/object.js";
import { errorMessage, UserError } from "../../base/errors.js";
import { maskSecret } from "../../render/mask.js";
import { objectsToYaml } from "../../render/output.js";

/** Two renders as text in one style, fit to be shown. */
export interface Difference {
  expected: string;
  rendered: string;
}

/** Undefined if `text` holds these objects, in this order. Layout and comments do not count. */
export function compareObjects(
  { file, text }: { file: string; text: string },
  rendered: readonly KubeObject[],
): Difference | undefined {
  if (text === objectsToYaml(rendered)) return undefined;
  const expected = parseObjects(file, text);
  if (equalJson(expected, [...rendered])) return undefined;
  return {
    expected: objectsToYaml(conceal(expected, rendered, "expected")),
    rendered: objectsToYaml(conceal(rendered, expected, "actual")),
  };
}

function parseObjects(file: string, text: string): KubeObject[] {
  const lineCounter = new LineCounter();
  const refuse = (message: string, offset: number) =>
    new UserError({
      code: "TEST_CASE",
      at: { file, line: lineCounter.linePos(offset).line },
      message,
      fix: "correct it, or write it afresh with --update",
    });
  const options = { lineCounter, intAsBigInt: true, prettyErrors: false, merge: true };
  const reviver = (_: unknown, value: unknown) =>
    typeof value === "bigint" ? exactInteger(value) : value;
  const settings = { ...options, resolveKnownTags: false, logLevel: "error" } as const;
  return parseAllDocuments(text, settings).flatMap((document) => {
    const [error] = document.errors;
    if (error) throw refuse(error.message.replace(/: ".*/s, ""), error.pos[0]);
    const start = document.contents?.range[0] ?? document.range[0];
    let value: Json;
    try {
      value = document.toJS({ reviver }) as Json;
    } catch (cause) {
      throw refuse(errorMessage(cause), start);
    }
    if (value === null) return [];
    if (isKubeObject(value)) return [value];
    throw refuse("expected an object with apiVersion, kind and metadata.name", start);
  });
}

function isKubeObject(value: Json): value is KubeObject {
  const identity = [dig(value, "apiVersion"), dig(value, "kind"), dig(value, "metadata", "name")];
  return identity.every((part) => typeof part === "string");
}

/** Masks the data of Secrets, and marks the entries that the other side has otherwise. */
function conceal(objects: readonly KubeObject[], others: readonly KubeObject[], side: string) {
  const byKey = new Map(others.map((other) => [refKey(refOf(other)), other]));
  return objects.map((object) =>
    maskSecret(object, { other: byKey.get(refKey(refOf(object))), side }),
  );
}

/** The lines of an `error.txt` that `error` lacks. Where in a file the fault lies does not count. */
export function missingLines(text: string, error: UserError): string[] {
  const said = errorLines(error).join("\n");
  return linesOf(text).filter((line) => !said.includes(line) && !error.message.includes(line));
}

/** What an `error.txt` records of an error. */
export function errorLines(error: UserError): string[] {
  const problems = error.problems.length > 0 ? error.problems : [error];
  return problems.flatMap(({ message }) => linesOf(message));
}

export function linesOf(text: string): string[] {
  return text
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
}
