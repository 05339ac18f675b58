import { warning } from "../base/context.js";
import { type Place, UserError } from "../base/errors.js";
import { nearest } from "../base/suggest.js";
import type { ValueNode } from "../engine/cue/layer.js";
import type { ValuesSchema } from "../engine/cue/values.js";
import type { Binder } from "./bind.js";
import type { ValuesContext } from "./context.js";
import { parseJsonTree } from "./formats/yaml.js";
import type { Assignment, Reader } from "./input.js";
import { formatPath, readPath, type ValuePath } from "./path.js";
import type { PendingLayer } from "./pending.js";
import { allows, declaredField, schemaAt } from "./schema.js";
import { fileText, readBytes } from "./source.js";
import { untypedText } from "./tree.js";
import { bytesNode } from "./typing.js";

const operands: Record<string, string> = { "set-json": "=JSON", "set-file": "=FILE", unset: "" };

/** The layer of one `--set`, one of its variants, or `--unset`. */
export async function assignmentLayer(
  { flag, text, instance }: Assignment,
  reader: Reader,
  context: ValuesContext,
): Promise<PendingLayer> {
  const { path: typed, rest } = readPath(text);
  const origin = `--${flag} ${instance ? `${instance}.` : ""}${formatPath(typed)}`.trimEnd();
  const at = { file: origin };
  if (typed.length === 0 || (flag === "unset" ? rest !== "" : !rest.startsWith("="))) {
    // What was typed may hold a secret, so only a plain path is repeated.
    const isPlain = /^[\w.[\]-]*$/.test(text.slice(0, text.length - rest.length));
    throw new UserError({
      code: "USAGE",
      at: isPlain ? at : { file: `--${flag}` },
      message: `expected PATH${operands[flag] ?? "=VALUE"}`,
      fix: 'write a path as image.tag, args[0] or labels."app.kubernetes.io/name"',
    });
  }
  const operand = rest.slice(1);
  const isSplitByHelm = flag === "set" || flag === "set-string";
  const afterCommas = isSplitByHelm ? (operand.match(/(?<=,)[\w.[\]"\\/-]+(?==)/g) ?? []) : [];
  if (afterCommas.length > 0) {
    const fix = `for several values, repeat --${flag}`;
    context.emit(warning("all that follows the first = is one value, commas too", { at, fix }));
  }
  const json = flag === "set-json" ? parseJsonTree(operand, at) : undefined;
  const file = flag === "set-file" ? await readBytes(operand, reader, context) : undefined;

  const valueAt = (path: ValuePath, binder: Binder): ValueNode => {
    if (file) return fileValue(file, schemaAt(binder.schema, path), at);
    if (flag === "set-string" || flag === "set-literal")
      return { kind: "string", text: operand, at };
    if (flag !== "unset") return json ?? untypedText(operand, at);
    checkExists(path, binder, at);
    return { kind: "unset", at };
  };
  return {
    origin,
    transient: file?.transient,
    lists: "replace",
    bind(binder) {
      if (afterCommas.some((it) => declaredField(binder.schema, String(readPath(it).path[0])))) {
        const message = "the text after a comma names another value, which would not be set";
        const fix = `repeat --${flag} for each value; if it is all one text, use --set-literal`;
        binder.problems.push({ at, message, fix });
      }
      const path = binder.path(typed);
      return binder.tree([{ path, value: valueAt(path, binder) }]);
    },
  };
}

function fileValue(
  file: { bytes: Buffer; origin: string },
  schema: ValuesSchema | undefined,
  at: Place,
): ValueNode {
  if (allows(schema, "string")) return { kind: "string", text: fileText(file), at };
  return allows(schema, "bytes")
    ? { ...bytesNode(file.bytes), at }
    : untypedText(fileText(file), at);
}

/** The engine would refuse to set a misspelled field, but has no reason to refuse its removal. */
function checkExists(path: ValuePath, { schema, problems }: Binder, at: Place): void {
  const known = path.findIndex((_, index) => !schemaAt(schema, path.slice(0, index + 1)));
  if (known < 0) return;
  const names = schemaAt(schema, path.slice(0, known))?.fields?.map(({ name }) => name);
  const guess = nearest(String(path[known]), names ?? []);
  const message = `the module's values have no ${formatPath(path.slice(0, known + 1))}`;
  problems.push({ at, message, fix: guess && `did you mean ${guess}?` });
}
