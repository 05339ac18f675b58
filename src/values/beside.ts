import { type Problem, ProblemList, UserError } from "../base/errors.js";
import { limits } from "../base/limits.js";
import { topLevelFields } from "../engine/cue/top-level.js";
import type { ValuesTarget } from "./input.js";
import type { SourceDocument, TextDocument } from "./pending.js";
import { declaredField, schemaAt } from "./schema.js";
import { wrappedValues } from "./tree.js";

/** A key beside `values`, and the keys `inside` that. */
interface Sibling {
  name: string;
  line?: number;
  inside?: string[];
}

/** Refuses a key that stands beside `values` and that the schema knows, because it would be dropped. */
export async function refuseKeysBeside(document: SourceDocument, target: ValuesTarget) {
  if (document.format === "keys" || !document.text.includes("values")) return;
  const siblings = await siblingsIn(document);
  if (siblings.length === 0) return;
  const schema = schemaAt((await target.schema()) ?? {}, document.under ?? []);
  const knows = (name: string) => declaredField(schema, name) !== undefined;
  // Helm and ytt read such a file whole. Then it is a slip only if `values` was meant as a wrapper.
  const isWrapper = ({ inside }: Sibling) =>
    !target.readsWhole || !inside || (!knows("values") && inside.some(knows));
  const problems = siblings
    .filter((it) => knows(it.name) && isWrapper(it))
    .map(({ name, line }): Problem => ({
      at: { file: document.origin, line },
      message: `${name} stands beside values, so a part of this file would be ignored`,
      fix: "move it under values, or remove it",
    }));
  if (problems.length === 0) return;
  throw new ProblemList({ code: "INVALID_VALUES", message: "reading values failed", problems });
}

/** Leaves out helpers that the file refers to. Faults of syntax are reported when it is read in earnest. */
async function siblingsIn({ format, text, origin }: TextDocument): Promise<Sibling[]> {
  if (format === "env" || format === "properties") return [];
  if (format === "yaml" || format === "json") return yamlSiblings(text);
  if (format === "cue" || format === "cue-or-yaml") {
    const isYaml = format === "cue-or-yaml" && /^values:[ \t]*(#.*)?\r?\n/m.test(text);
    if (isYaml) return yamlSiblings(text);
    const fields = topLevelFields(text);
    const others = fields.filter(({ name }) => name !== "values");
    return others.length < fields.length ? others.filter(({ used }) => !used) : [];
  }
  const { parseData } = await import("./formats/parse.js");
  const [root] = await parseData({ text, format, origin }, "cue").catch((error: unknown) => {
    if (error instanceof UserError) return [];
    throw error;
  });
  if (root?.kind !== "struct" || !wrappedValues(root)) return [];
  const others = root.fields.filter(({ name }) => name !== "values");
  return others.map(({ name, value }) => ({ name, line: value.at?.line }));
}

async function yamlSiblings(text: string): Promise<Sibling[]> {
  // Most files have no such key, or nothing else at the margin, and need not load the parser.
  const margin = text.match(/^(?!---\s*$)[^\s#].*/gm) ?? [];
  const isAlone = margin.length === 1 && /^values:\s*$/.test(margin.join());
  if (isAlone || !/\bvalues["']?\s*:/.test(text)) return [];
  const { Composer, isMap, isNode, isScalar, Lexer, LineCounter, Parser, visit } =
    await import("yaml");
  const lineCounter = new LineCounter();
  lineCounter.addNewLine(0);
  const parser = new Parser(lineCounter.addNewLine);
  const tokens = [];
  for (const lexeme of new Lexer().lex(text)) {
    tokens.push(...parser.next(lexeme));
    // The composer recurses, and V8 can crash when its stack is nearly full.
    if (parser.stack.length > 2 * limits.nesting) return [];
  }
  const documents = new Composer({ uniqueKeys: false }).compose([...tokens, ...parser.end()]);
  const keysOf = (map: unknown) =>
    (isMap(map) ? map.items : []).flatMap(({ key, value }) =>
      isScalar(key) ? { name: String(key.value), offset: key.range?.[0] ?? 0, value } : [],
    );
  return [...documents].flatMap((document) => {
    const keys = document.errors.length === 0 ? keysOf(document.contents) : [];
    const wrapper = keys.find(({ name }) => name === "values");
    if (!wrapper) return [];
    const aliases = new Set<string | undefined>();
    visit(document, { Alias: (_, { source }) => void aliases.add(source) });
    const inside = keysOf(wrapper.value).map(({ name }) => name);
    return keys
      .filter((it) => it !== wrapper && !(isNode(it.value) && aliases.has(it.value.anchor)))
      .map(({ name, offset }) => ({ name, inside, line: lineCounter.linePos(offset).line }));
  });
}
