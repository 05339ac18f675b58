import type { Place } from "../../base/errors.js";
import type { Scalar, YamlNode } from "../yaml-tree.js";

/** The Starlark that ytt embeds. More is parsed than converted, so that each refusal has a name. */
export type Expression = { at: Place } & (
  | { kind: "literal"; value: Scalar }
  | { kind: "name"; name: string }
  | { kind: "list"; items: Expression[]; isTuple: boolean }
  | { kind: "dict"; entries: [Expression, Expression][] }
  | { kind: "comprehension"; key?: Expression; item: Expression; clauses: Clause[] }
  | { kind: "attribute"; object: Expression; name: string }
  | { kind: "index"; object: Expression; index: Expression }
  | { kind: "slice"; object: Expression; from?: Expression; to?: Expression }
  | { kind: "call"; callee: Expression; args: Argument[] }
  | { kind: "unary"; operator: string; operand: Expression }
  | { kind: "binary"; operator: string; left: Expression; right: Expression }
  | { kind: "conditional"; test: Expression; then: Expression; otherwise: Expression }
  | { kind: "unsupported"; what: string }
);

export type ExpressionOf<Kind> = Extract<Expression, { kind: Kind }>;

export interface Loop {
  target: Expression;
  iterable: Expression;
}

export type Clause = Loop | { test: Expression };

/** Also a function's parameter, whose value is its default. */
export interface Argument {
  name?: string;
  value: Expression;
}

export interface Annotation {
  name: string;
  /** Unparsed, since only some annotations are understood. */
  text: string;
  at: Place;
}

/** A YAML node with what the comments around it say. */
export interface TemplateNode {
  yaml: YamlNode;
  parent: TemplateNode | undefined;
  annotations: Annotation[];
  /** The code after `#@` on its own line. */
  computed?: Expression;
  comment?: string;
  /** Whether `(@= … @)` is read in its strings. */
  textTemplated: boolean;
}

export interface Arm {
  test?: Expression;
  body: Statement[];
}

export type Statement = { at: Place } & (
  | { kind: "node"; node: TemplateNode; body: Statement[] }
  | { kind: "if"; arms: Arm[] }
  | ({ kind: "for"; body: Statement[] } & Loop)
  | { kind: "def"; name: string; parameters: Argument[]; body: Statement[] }
  | { kind: "assign"; target: Expression; value: Expression; operator?: string }
  | { kind: "return"; value: Expression }
  | { kind: "load"; module: string; names: Map<string, string> }
  | { kind: "expression"; value: Expression }
  | { kind: "unsupported"; what: string }
);

export type StatementOf<Kind> = Extract<Statement, { kind: Kind }>;

/** Every statement that runs with these, so none from the body of a function. */
export function* walk(statements: readonly Statement[]): Generator<Statement> {
  for (const statement of statements) {
    yield statement;
    if (statement.kind === "if") yield* walk(statement.arms.flatMap(({ body }) => body));
    if (statement.kind === "for" || statement.kind === "node") yield* walk(statement.body);
  }
}

export function firstNode(statements: readonly Statement[]): TemplateNode | undefined {
  for (const statement of walk(statements)) if (statement.kind === "node") return statement.node;
  return undefined;
}
