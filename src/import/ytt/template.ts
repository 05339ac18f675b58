import { refuse } from "../refusals.js";
import { childrenOf, type YamlFile, type YamlNode } from "../yaml-tree.js";
import { expressionIn } from "./parse-expression.js";
import { parseStatements } from "./parse-statements.js";
import { firstNode, type Statement, type TemplateNode } from "./syntax.js";
import { type CodeLine, type Token, tokenize } from "./tokens.js";

type Comment = YamlFile["comments"][number];

export function parseStarlark(text: string, file: string): Statement[] {
  const lines = text.split("\n").map((line, i) => ({ text: line, at: { file, line: i + 1 } }));
  return parseStatements(tokenize(lines), file);
}

/** The program that a YAML file is: its comments are code, and its nodes are statements. */
export function parseTemplate(yaml: YamlFile, file: string): Statement[] {
  const { owned, trailing } = assignComments(yaml);
  const tokens: Token[] = [];
  let lines: CodeLine[] = [];
  const flush = () => {
    for (const token of tokenize(lines)) tokens.push(token);
    lines = [];
  };
  const visit = (source: YamlNode, parent?: TemplateNode) => {
    const textTemplated = parent?.textTemplated ?? false;
    const node: TemplateNode = { yaml: source, parent, annotations: [], textTemplated };
    const code = readComments(node, owned.get(source) ?? []);
    const opened = code.map((line) => ({ ...line, text: line.text.replace(shorthand, "$1") }));
    lines.push(...opened);
    flush();
    tokens.push({ type: "node", text: "", at: source.at, node });
    for (const child of childrenOf(source)) visit(child, node);
    if (code.some(({ text }) => shorthand.test(text))) lines.push({ text: "end", at: source.at });
  };
  for (const document of yaml.documents) visit(document);
  lines.push(
    ...trailing.flatMap(({ text, at }) => (isCode(text) ? { text: codeIn(text), at } : [])),
  );
  flush();
  return nest(parseStatements(tokens, file), undefined);
}

const shorthand = /^\s*(if|elif|else|for|def)\/end/;
const isCode = (comment: string) => /^@(\s|$)/.test(comment);
const codeIn = (comment: string) => comment.slice(2);

/** A comment belongs to the last node on its line, or else to the first one below it. */
function assignComments({ documents, comments }: YamlFile) {
  const all = (node: YamlNode): YamlNode[] => [node, ...childrenOf(node).flatMap(all)];
  const nodes = documents.flatMap(all).filter(({ implied }) => !implied);
  const owned = new Map<YamlNode, Comment[]>();
  const trailing: Comment[] = [];
  let index = 0;
  for (const comment of comments) {
    const { line } = comment.at;
    while ((nodes[index]?.at.line ?? Infinity) < line) index++;
    while (nodes[index + 1]?.at.line === line) index++;
    const owner = nodes[index];
    if (owner && !owned.has(owner)) owned.set(owner, []);
    (owner ? owned.get(owner) : trailing)?.push(comment);
  }
  return { owned, trailing };
}

/** Fills in what comments say about a node, and gives the code that runs before it. */
function readComments(node: TemplateNode, comments: readonly Comment[]): CodeLine[] {
  const code: CodeLine[] = [];
  const prose: string[] = [];
  for (const { text, at } of comments) {
    const [, name, rest = ""] = /^@(\S+)(.*)/.exec(text) ?? [];
    if (name === "yaml/text-templated-strings") node.textTemplated = true;
    else if (name) node.annotations.push({ name, text: rest, at });
    else if (!isCode(text)) prose.push(text.replace(/^!? ?/, ""));
    else if (at.line !== node.yaml.at.line) code.push({ text: codeIn(text), at });
    else {
      const { value } = node.yaml;
      if (value.kind !== "scalar" || value.value !== null) {
        refuse(at, "a node with both a YAML value and a computed one");
      }
      node.computed = expressionIn(codeIn(text), at);
    }
  }
  node.comment = prose.join("\n") || undefined;
  return code;
}

/** Moves the statements that make a node's children into that node. */
function nest(flat: readonly Statement[], parent: TemplateNode | undefined): Statement[] {
  const nested: Statement[] = [];
  for (let index = 0; index < flat.length; index++) {
    const statement = flat[index];
    if (statement?.kind === "node") {
      if (statement.node.parent !== parent) {
        refuse(statement.at, "a block that starts and ends at different depths of the YAML");
      }
      const last = lastChild(flat, index, statement.node);
      nested.push({ ...statement, body: nest(flat.slice(index + 1, last + 1), statement.node) });
      index = last;
    } else if (statement?.kind === "if") {
      const arms = statement.arms.map((arm) => ({ ...arm, body: nest(arm.body, parent) }));
      nested.push({ ...statement, arms });
    } else if (statement?.kind === "for" || statement?.kind === "def") {
      const { kind, body } = statement;
      nested.push({
        ...statement,
        body: nest(body, kind === "for" ? parent : firstNode(body)?.parent),
      });
    } else if (statement) nested.push(statement);
  }
  return nested;
}

function lastChild(flat: readonly Statement[], start: number, node: TemplateNode): number {
  let last = start;
  for (let index = start + 1; index < flat.length; index++) {
    let above = firstNode(flat.slice(index, index + 1));
    if (!above) continue;
    while (above && above !== node) above = above.parent;
    if (!above) break;
    last = index;
  }
  return last;
}
