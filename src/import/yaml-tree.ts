import * as YAML from "yaml";
import { exactInteger, type Json, type JsonObject, setKey } from "../base/data/json.js";
import type { Place } from "../base/errors.js";
import { aliasWeight, limits } from "../base/limits.js";
import { yamlNumber } from "../values/formats/numbers.js";
import { refuse } from "./refusals.js";

export type Scalar = null | boolean | number | bigint | string;

/** An integer is a bigint, and a float a number. */
export type YamlValue =
  | { kind: "scalar"; value: Scalar; isBlock?: boolean }
  | { kind: "map" | "list"; nodes: YamlNode[] };

/** A document, a map's entry or a list's item: what ytt's annotations attach to. */
export interface YamlNode {
  role: "document" | "entry" | "item";
  /** Null for all but entries. */
  key: Scalar;
  value: YamlValue;
  at: Place & { line: number };
  /** It has no line of its own: a document without `---`, or the copy that an alias makes. */
  implied: boolean;
}

export interface YamlFile {
  documents: YamlNode[];
  /** Without their `#`. */
  comments: { text: string; at: Place & { line: number } }[];
}

/** Reads YAML 1.1, as Kubernetes and ytt do. `offset` is the line before the text's first. */
export function readYaml(text: string, file: string, offset = 0): YamlFile {
  const lineCounter = new YAML.LineCounter();
  const place = (at = 0) => ({ file, line: lineCounter.linePos(at).line + offset });
  const options = { schema: "failsafe", keepSourceTokens: true, uniqueKeys: false } as const;
  const parsed = YAML.parseAllDocuments(text, { ...options, lineCounter, prettyErrors: false });
  const [error] = parsed.flatMap(({ errors }) => errors);
  if (error) {
    const isHelm = /\{\{-? *[.$a-z]/.test(text);
    // The parser's own words may quote the text, which can be a Secret's.
    const cause = error.code.toLowerCase().replaceAll("_", " ");
    refuse(place(error.pos[0]), `invalid YAML: ${cause}`, isHelm ? renderHelm : undefined);
  }
  const { comments, starts } = scan(text);
  const budget = { copies: 0 };
  const documents = parsed.map((document): YamlNode => {
    const start = document.directives.docStart ? starts.shift() : undefined;
    const at = place(start ?? document.contents?.range[0]);
    const value = new TreeBuilder(document, place, budget).value(document.contents, at, 0, false);
    return { role: "document", key: null, value, at, implied: start === undefined };
  });
  return { documents, comments: comments.map(({ text, at }) => ({ text, at: place(at) })) };
}

const renderHelm = "if this is a Helm chart, import the output of helm template";

function scan(text: string) {
  const comments: { text: string; at: number }[] = [];
  const starts: number[] = [];
  let [at, inScalar] = [0, false];
  for (const token of new YAML.Lexer().lex(text)) {
    const type: string | null = inScalar ? "text" : YAML.CST.tokenType(token);
    inScalar = type === "scalar";
    if (type === "comment") comments.push({ text: token.slice(1), at });
    if (type === "doc-start") starts.push(at);
    if (!inScalar && type !== "doc-mode" && type !== "flow-error-end") at += token.length;
  }
  return { comments, starts };
}

class TreeBuilder {
  private readonly targets = new Map<YAML.Alias, unknown>();

  constructor(
    document: YAML.Document,
    private readonly place: (offset?: number) => YamlNode["at"],
    private readonly budget: { copies: number },
  ) {
    // The library's own look-up walks the whole document for each alias.
    const anchors = new Map<string, unknown>();
    YAML.visit(document, {
      Node: (_key, node) => {
        if (YAML.isAlias(node)) this.targets.set(node, anchors.get(node.source));
        else if (node.anchor) anchors.set(node.anchor, node);
      },
    });
  }

  value(node: unknown, at: YamlNode["at"], depth: number, implied: boolean): YamlValue {
    if (depth > limits.nesting) refuse(at, `nesting deeper than the limit of ${limits.nesting}`);
    if (implied) this.budget.copies += aliasWeight(YAML.isScalar(node) && node.value);
    if (this.budget.copies > limits.yamlAliasNodes) {
      refuse(at, `aliases that expand past the limit of ${limits.yamlAliasNodes} nodes`);
    }
    if (YAML.isAlias(node)) {
      const target = this.targets.get(node) ?? refuse(at, "an alias without an anchor");
      return this.value(target, at, depth + 1, true);
    }
    if (YAML.isScalar(node)) {
      const isBlock = node.type === "BLOCK_LITERAL";
      return { kind: "scalar", value: scalarOf(node, at), isBlock };
    }
    if (YAML.isMap(node)) return { kind: "map", nodes: this.entries(node, depth, implied) };
    if (!YAML.isSeq(node)) return { kind: "scalar", value: null };
    const dashes = (node.srcToken?.type === "block-seq" ? node.srcToken.items : []).flatMap(
      ({ start }) => start.filter(({ type }) => type === "seq-item-ind"),
    );
    const nodes = node.items.map((item, index): YamlNode => {
      const own = this.place(dashes[index]?.offset ?? offsetOf(item) ?? offsetOf(node));
      const value = this.value(item, own, depth + 1, implied);
      return { role: "item", key: null, value, at: own, implied };
    });
    return { kind: "list", nodes };
  }

  private entries(map: YAML.YAMLMap, depth: number, implied: boolean): YamlNode[] {
    const merged = new Set<YamlNode>();
    const nodes = map.items.flatMap((pair): YamlNode[] => {
      const at = this.place(offsetOf(pair.key) ?? offsetOf(map));
      const key = this.value(pair.key, at, depth + 1, implied);
      if (key.kind !== "scalar") refuse(at, "a key that is a map or a list", renderHelm);
      const value = this.value(pair.value, at, depth + 1, implied);
      if (key.value !== "<<" || !YAML.isScalar(pair.key) || pair.key.type !== "PLAIN") {
        return [{ role: "entry", key: key.value, value, at, implied }];
      }
      const sources = value.kind === "list" ? value.nodes.map((item) => item.value) : [value];
      const entries = sources.flatMap((source) =>
        source.kind === "map" ? source.nodes : refuse(at, "<< with something other than maps"),
      );
      for (const entry of entries) merged.add(entry);
      return entries;
    });
    const seen = new Set(nodes.filter((node) => !merged.has(node)).map(({ key }) => key));
    return nodes.filter((node) => !merged.has(node) || seen.size < seen.add(node.key).size);
  }
}

function offsetOf(node: unknown): number | undefined {
  return YAML.isNode(node) ? node.range?.[0] : undefined;
}

function scalarOf({ value, type, tag }: YAML.Scalar, at: Place): Scalar {
  const source = typeof value === "string" ? value : "";
  if (/\p{Cs}/u.test(source)) refuse(at, "a string with half of a surrogate pair");
  const name = tag?.replace("tag:yaml.org,2002:", "!!");
  if (name === "!!str" || (!name && type !== "PLAIN")) return source;
  if (name && !/^!!(int|float|bool|null)$/.test(name)) refuse(at, `the YAML tag ${name}`);
  if (/^(|~|null|Null|NULL)$/.test(source)) return null;
  if (/^(y|Y|yes|Yes|YES|true|True|TRUE|on|On|ON)$/.test(source)) return true;
  if (/^(n|N|no|No|NO|false|False|FALSE|off|Off|OFF)$/.test(source)) return false;
  if (/^([-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN))$/.test(source)) {
    refuse(at, "an infinite or undefined number", "quote it, if it is text");
  }
  const number = yamlNumber(source) ?? "";
  if (/^-?\d{1,20}$/.test(number) && BigInt(number) < 2n ** 64n) return BigInt(number);
  return number && Number.isFinite(Number(number)) ? Number(number) : source;
}

export function childrenOf({ value }: YamlNode): YamlNode[] {
  return value.kind === "scalar" ? [] : value.nodes;
}

/** The data as Kubernetes would take it, where a key such as `9000` is a string. */
export function toJson({ value }: YamlNode): Json {
  if (value.kind === "scalar") {
    return typeof value.value === "bigint" ? exactInteger(value.value) : value.value;
  }
  if (value.kind === "list") return value.nodes.map(toJson);
  const object: JsonObject = {};
  for (const node of value.nodes) {
    const key = String(node.key);
    if (Object.hasOwn(object, key)) {
      refuse(node.at, `the key ${JSON.stringify(key)} appears twice`, "remove one of them");
    }
    setKey(object, key, toJson(node));
  }
  return object;
}

/** The node at a path, or the last one on the way to it. */
export function nodeAt(node: YamlNode, ...path: readonly (string | number)[]): YamlNode {
  for (const step of path) {
    const children = childrenOf(node);
    const child =
      typeof step === "number" ? children[step] : children.find(({ key }) => String(key) === step);
    if (!child) break;
    node = child;
  }
  return node;
}
