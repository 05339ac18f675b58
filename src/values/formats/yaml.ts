import {
  type Alias,
  Composer,
  type Document,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  Parser,
  type Scalar,
  visit,
  type YAMLMap,
} from "yaml";
import { type Place, UserError } from "../../base/errors.js";
import { aliasFix, aliasWeight, limitError, limits } from "../../base/limits.js";
import type { ValueField, ValueNode } from "../../engine/cue/layer.js";
import { checkDepth } from "../path.js";
import { isNull, structOf, untypedText } from "../tree.js";
import { yamlNumber } from "./numbers.js";
import { syntaxError } from "./scanner.js";

/** What an unquoted scalar means: as in `-f`, as in ytt's YAML 1.1, or nothing yet. */
export type Dialect = "cue" | "ytt" | "text";

/**
 * The documents of a YAML text, without the empty ones. Given a file's name, nodes are placed at
 * their lines in it; given a place, they are all there.
 */
export function parseYaml(text: string, source: string | Place, dialect: Dialect): ValueNode[] {
  const lineCounter = new LineCounter();
  const placeAt = (offset = 0): Place => {
    if (typeof source !== "string") return source;
    const { line, col } = lineCounter.linePos(offset);
    return { file: source, line, column: col };
  };
  const options = { schema: "failsafe", uniqueKeys: false };
  const documents = [...new Composer(options).compose(tokensOf(text, lineCounter, placeAt))];
  const budget = { aliasNodes: 0 };
  return documents.flatMap((document) => {
    const [fault] = document.errors;
    if (fault) {
      // Some of the library's messages end by quoting the text.
      const [cause = ""] = fault.message.split(/: |(?<=^Invalid escape sequence) /);
      throw syntaxError(placeAt(fault.pos[0]), `invalid YAML: ${cause}`);
    }
    const root = document.contents;
    if (root === null || (isScalar(root) && root.type === "PLAIN" && root.value === "")) return [];
    return [new Converter(document, placeAt, dialect, budget).convert(root, 0, false)];
  });
}

/** Stops at deep nesting, before the library builds all of it and overflows the stack. */
function* tokensOf(text: string, lines: LineCounter, placeAt: (offset: number) => Place) {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    // The stack also holds the document and a scalar. `Converter` checks the exact depth.
    const depth = parser.stack.length - 3;
    if (depth > limits.nesting) checkDepth(depth, placeAt(parser.offset));
  }
  yield* parser.end();
}

/** Strict JSON, with the lines, key order and digits that `JSON.parse` drops. */
export function parseJsonTree(text: string, source: string | Place): ValueNode {
  try {
    JSON.parse(text);
  } catch (error) {
    const offset = /at position (\d+)/.exec(String(error))?.[1];
    const line = offset ? text.slice(0, Number(offset)).split("\n").length : undefined;
    const at = typeof source === "string" ? { file: source, line } : source;
    throw syntaxError(at, "invalid JSON", "quote strings and keys, and end no list with a comma");
  }
  // JSON has these characters only between its tokens, where YAML is particular about them.
  const [root] = parseYaml(text.replace(/[\t\r]/g, " "), source, "cue");
  return root ?? { kind: "literal", text: "null" };
}

class Converter {
  private readonly targets = new Map<Alias, unknown>();

  constructor(
    document: Document,
    private readonly placeAt: (offset?: number) => Place,
    private readonly dialect: Dialect,
    private readonly budget: { aliasNodes: number },
  ) {
    // The library's own look-up walks the whole document for each alias.
    const anchors = new Map<string, unknown>();
    visit(document, {
      Node: (_key, node, above) => {
        checkDepth(Math.floor(above.length / 2) - 1, placeAt(node.range?.[0]));
        if (isAlias(node)) this.targets.set(node, anchors.get(node.source));
        else if (node.anchor) anchors.set(node.anchor, node);
      },
    });
  }

  convert(node: unknown, depth: number, aliased: boolean, keyAt?: Place): ValueNode {
    const at = this.placeAt((node as Scalar | null)?.range?.[0]);
    checkDepth(depth, at);
    if (aliased) this.budget.aliasNodes += aliasWeight(isScalar(node) && node.value);
    if (this.budget.aliasNodes > limits.yamlAliasNodes) {
      const { code, message } = limitError("aliases expand past", `${limits.yamlAliasNodes} nodes`);
      throw new UserError({ code, message, at, fix: aliasFix });
    }
    if (isAlias(node)) {
      const target = this.targets.get(node);
      if (target) return this.convert(target, depth, true);
      throw syntaxError(
        at,
        "invalid YAML: an alias has no anchor",
        "quote text that starts with *",
      );
    }
    if (isMap(node)) return structOf(this.fields(node, depth, aliased), keyAt ?? at);
    if (isSeq(node)) {
      const items = node.items.map((item) => this.convert(item, depth + 1, aliased));
      return { kind: "list", items, at: keyAt ?? at };
    }
    return isScalar(node) ? this.scalar(node, at) : { kind: "literal", text: "null", at: keyAt };
  }

  private fields(map: YAMLMap, depth: number, aliased: boolean): ValueField[] {
    const own = new Set<string>();
    const fields = new Map<string, ValueField>();
    for (const pair of map.items) {
      const key = isAlias(pair.key) ? this.targets.get(pair.key) : pair.key;
      const at = this.placeAt((pair.key as Scalar | null)?.range?.[0]);
      if (!isScalar(key)) throw syntaxError(at, "a key must be a string", "quote text in braces");
      const name = key.source ?? "";
      if (aliased || key !== pair.key) this.budget.aliasNodes += aliasWeight(name) - 1;
      const value = this.convert(pair.value, depth + 1, aliased, at);
      if (name !== "<<" || key.type !== "PLAIN") {
        if (own.has(name)) throw syntaxError(at, `the key ${name} is set twice`, "keep one");
        own.add(name);
        fields.set(name, { name, value });
        continue;
      }
      for (const merged of value.kind === "list" ? value.items : [value]) {
        if (merged.kind !== "struct") throw syntaxError(at, "<< takes a map or a list of maps");
        for (const field of merged.fields)
          if (!fields.has(field.name)) fields.set(field.name, field);
      }
    }
    return [...fields.values()];
  }

  private scalar({ source: text = "", type, tag }: Scalar, at: Place): ValueNode {
    const typed = /:(int|float|bool|null)$/.test(tag ?? "");
    if (tag?.endsWith(":binary")) {
      return { kind: "string", text: Buffer.from(text, "base64").toString(), at };
    }
    if (!typed && (type !== "PLAIN" || tag)) return { kind: "string", text, at };
    // Digits after a zero that are no octal number, as in an account's, are text to CUE.
    if (this.dialect === "cue" && !typed && /^[-+]?0(?=[0-7_]*[89])[\d_]+$/.test(text))
      return { kind: "string", text, at };
    const literal = keyword(text, this.dialect) ?? yamlNumber(text);
    const node: ValueNode = { kind: literal ? "literal" : "string", text: literal ?? text, at };
    return this.dialect === "text" && !typed && !isNull(node) ? untypedText(text, at) : node;
  }
}

function keyword(text: string, dialect: Dialect): string | undefined {
  if (/^(|~|null|Null|NULL)$/.test(text)) return "null";
  if (/^(true|True|TRUE|false|False|FALSE)$/.test(text)) return text.toLowerCase();
  if (dialect !== "ytt") return undefined;
  if (/^(y|Y|yes|Yes|YES|on|On|ON)$/.test(text)) return "true";
  return /^(n|N|no|No|NO|off|Off|OFF)$/.test(text) ? "false" : undefined;
}
