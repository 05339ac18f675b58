import { stringifyJson } from "../base/data/json.js";
import type { Place } from "../base/errors.js";
import { evaluateFile } from "../engine/cue/file.js";
import type { ValueNode } from "../engine/cue/layer.js";
import type { Engine } from "../engine/types.js";
import type { ValuesContext } from "./context.js";
import { parseData } from "./formats/parse.js";
import type { Reader } from "./input.js";
import { flatName } from "./match.js";
import type { SourceDocument } from "./pending.js";
import { readSource } from "./source.js";
import { isNull, treeToJson } from "./tree.js";
import { typeTree } from "./typing.js";

export interface Variable {
  text: string;
  secret: boolean;
  /** It came from stdin or a pipe. */
  transient?: boolean;
  at: Place;
}

type VariablesContext = ValuesContext & { engine: Engine };

/**
 * The variables in a file or a store. Nested keys are joined with `_`, and each is known in capitals
 * as well: `db: {host: x}` gives `db_host` and `DB_HOST`. A list is its JSON, and null is empty.
 */
export async function readVariables(
  source: string,
  context: VariablesContext,
  reader: Reader = {},
): Promise<Map<string, Variable>> {
  const variables = new Map<string, Variable>();
  const capitals = new Map<string, Variable>();
  for (const document of await readSource(source, reader, context)) {
    const collect = (node: ValueNode, path: readonly string[]): void => {
      if (node.kind === "struct") {
        for (const { name, value } of node.fields) collect(value, [...path, name]);
        return;
      }
      const text = isNull(node) ? "" : "text" in node ? node.text : treeToJson(typeTree(node, {}));
      const variable = {
        text,
        secret: document.secret === true,
        transient: document.transient,
        at: node.at ?? { file: document.origin },
      };
      variables.set(path.join("_"), variable);
      capitals.set(flatName(path), variable);
    };
    const under = document.format === "keys" ? [] : (document.under ?? []);
    for (const root of await rootsOf(document, context)) collect(root, under);
  }
  return new Map([...capitals, ...variables]);
}

async function rootsOf(document: SourceDocument, context: VariablesContext): Promise<ValueNode[]> {
  if (document.format === "keys") return [document.root];
  const { format, origin, text } = document;
  if (format !== "cue") {
    return parseData({ origin, text, format: format === "cue-or-yaml" ? "yaml" : format }, "text");
  }
  const { value } = await evaluateFile({ file: origin, text }, context);
  return parseData({ origin, text: stringifyJson(value), format: "json" }, "text");
}
