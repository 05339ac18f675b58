import { readFileSync } from "node:fs";
import { parseAllDocuments } from "yaml";
import { shippedPath } from "../../src/base/package.js";
import { Refusal } from "../../src/import/refusals.js";

export const fixturePath = (...parts: string[]) => shippedPath("fixtures", "import", ...parts);

export const fixture = (...parts: string[]) => readFileSync(fixturePath(...parts), "utf8");

export const documentsIn = (text: string) => parseAllDocuments(text).map((it) => it.toJS());

/** JSON is YAML, so this is a stream of documents. */
export const stream = (...objects: unknown[]) =>
  objects.map((object) => JSON.stringify(object)).join("\n---\n");

/** The objects of `timoni build a LINE`. */
export async function built(shell, line: string) {
  return JSON.parse(await shell.output(`build a ${line} -o json`)).items;
}

/** What `read` gives, or the message with which it refuses. Any other error is thrown. */
export function outcomeOf(read: () => unknown) {
  try {
    return read();
  } catch (error) {
    if (error instanceof Refusal) return `refused: ${error.message}`;
    throw error;
  }
}
