import type { Place } from "../../base/errors.js";
import { refuse } from "../refusals.js";
import { evaluate } from "./expression.js";
import { refuseAnnotation } from "./nodes.js";
import { argumentsIn } from "./parse-expression.js";
import { type Program, Scope, type Unit } from "./scope.js";
import { runSimple } from "./statements.js";
import {
  type Annotation,
  type Expression,
  type Statement,
  type StatementOf,
  walk,
} from "./syntax.js";
import type { Constant } from "./value.js";

export interface DataAnnotation {
  at: Place;
  args: Constant[];
  named: Map<string, Constant>;
}

/** A node of a schema or of data values, with everything in it evaluated. */
export interface DataNode {
  at: Place;
  annotations: Map<string, DataAnnotation>;
  /** Whether an overlay may add it where it is absent. */
  missingOk: boolean;
  comment?: string;
  content: Exclude<Constant, object> | DataNode[] | Map<string, DataNode>;
}

const markers = ["data/values-schema", "data/values"];
const schemaAnnotations =
  /^schema\/(type|nullable|default|desc|title|deprecated|examples|validation)$/;

/** Whether the file has a schema or data values, and so is no template. */
export function holdsData({ statements = [] }: Unit): boolean {
  return [...walk(statements)].some(
    (statement) =>
      statement.kind === "node" &&
      statement.node.annotations.some(({ name }) => markers.includes(name)),
  );
}

/** The schema documents and the data values documents, each in order. */
export function readDataFiles(units: readonly Unit[], program: Program) {
  const [schemas, values]: [DataNode[], DataNode[]] = [[], []];
  for (const unit of units) {
    const scope = new Scope(program, unit);
    for (const statement of nodesOf(unit.statements ?? [], scope)) {
      const names = statement.node.annotations.map(({ name }) => name);
      const isSchema = names.includes("data/values-schema");
      const node = program.refusals.attempt(() => readNode(statement, scope, isSchema, false));
      const isEmpty =
        !node || node.content === null || (node.content instanceof Map && node.content.size === 0);
      if (isEmpty) continue;
      if (!names.some((name) => markers.includes(name))) {
        program.refusals.add(
          node.at,
          "a template in a file of data values",
          "give it its own file",
        );
      } else if (node.content instanceof Map) (isSchema ? schemas : values).push(node);
      else program.refusals.add(node.at, "data values that are no map");
    }
  }
  return { schemas, values };
}

function* nodesOf(statements: readonly Statement[], scope: Scope): Generator<StatementOf<"node">> {
  for (const statement of statements) {
    if (statement.kind === "node") yield statement;
    else if (statement.kind !== "if" && statement.kind !== "for") runSimple(statement, scope);
    else
      scope.program.refusals.add(statement.at, `${statement.kind} in data values or their schema`);
  }
}

function constantOf(expression: Expression, scope: Scope): Constant {
  const { known } = evaluate(expression, scope);
  if (known !== undefined) return known;
  return refuse(expression.at, "a computed default", "write out the value that it gives");
}

function readNode(
  { node, body, at }: StatementOf<"node">,
  scope: Scope,
  isSchema: boolean,
  inherited: boolean,
): DataNode {
  const { refusals } = scope.program;
  const annotations = new Map<string, DataAnnotation>();
  let [missingOk, childrenOk] = [inherited, inherited];
  for (const annotation of node.annotations) {
    const { name, text } = annotation;
    const allowsMissing = /^\s*missing_ok\s*=\s*True\s*$/.test(text);
    if (name === "overlay/match" && allowsMissing) missingOk = true;
    else if (name === "overlay/match-child-defaults" && allowsMissing) childrenOk = true;
    else if (isSchema && schemaAnnotations.test(name)) {
      const read = refusals.attempt(() => readAnnotation(annotation, scope));
      if (read) annotations.set(name.slice("schema/".length), read);
    } else if (!markers.includes(name) || text.trim()) refuseAnnotation(annotation, scope);
  }
  if (node.textTemplated) refuse(at, "a text template in data values or their schema");
  const own = { at, annotations, missingOk, comment: node.comment };
  const { value } = node.yaml;
  if (node.computed)
    return { ...dataNode(constantOf(node.computed, scope), at, childrenOk), ...own };
  if (value.kind === "scalar") return { ...own, content: value.value };
  const [items, fields] = [new Array<DataNode>(), new Map<string, DataNode>()];
  for (const child of nodesOf(body, scope)) {
    refusals.attempt(() => {
      const { key } = child.node.yaml;
      const read = readNode(child, scope, isSchema, childrenOk);
      if (value.kind === "list") items.push(read);
      else if (typeof key !== "string") refuse(child.at, "a key that is no string", "quote it");
      else if (fields.has(key)) refuse(child.at, `the key ${JSON.stringify(key)} appears twice`);
      else fields.set(key, read);
    });
  }
  return { ...own, content: value.kind === "list" ? items : fields };
}

function readAnnotation({ name, text, at }: Annotation, scope: Scope): DataAnnotation {
  const read: DataAnnotation = { at, args: [], named: new Map() };
  for (const argument of argumentsIn(text, at)) {
    if (name === "schema/validation" && (argument.name ?? "when") === "when") {
      const what = argument.name ? "a validation with when=" : "a validation by a function";
      refuse(at, what, "remove it, and write it as a CUE constraint afterwards");
    }
    const value = constantOf(argument.value, scope);
    if (argument.name) read.named.set(argument.name, value);
    else read.args.push(value);
  }
  return read;
}

export function dataNode(value: Constant, at: Place, missingOk = false): DataNode {
  const below = (item: Constant) => dataNode(item, at, missingOk);
  const node = { at, annotations: new Map(), missingOk };
  if (Array.isArray(value)) return { ...node, content: value.map(below) };
  if (!(value instanceof Map)) return { ...node, content: value };
  return { ...node, content: new Map([...value].map(([key, item]) => [key, below(item)])) };
}

export function constantIn({ content }: DataNode): Constant {
  if (Array.isArray(content)) return content.map(constantIn);
  if (!(content instanceof Map)) return content;
  return new Map([...content].map(([key, item]) => [key, constantIn(item)]));
}
