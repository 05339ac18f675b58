import { notice } from "../../base/context.js";
import type { RenderContext } from "../../engine/context.js";
import { isBlueprintOrTemplate } from "../cartographer/resources.js";
import { atom, blankLine, block, call, type Code, commented, cue, list, ref } from "../cue/code.js";
import { printFile } from "../cue/file.js";
import { addHelpers } from "../cue/helpers.js";
import { fileStem, Names, pascalCase } from "../cue/names.js";
import { configFile, type Draft, skeleton } from "../draft.js";
import type { Refusals } from "../refusals.js";
import type { SourceFile } from "../sources.js";
import { warnIfUnbuildable } from "../trial.js";
import { nodeAt, type YamlFile, type YamlNode } from "../yaml-tree.js";
import { ConfigWriter, typeOf } from "./config.js";
import { holdsData, readDataFiles } from "./data-nodes.js";
import { convertBlock, type Piece, sequenceOf } from "./nodes.js";
import { readDataValues } from "./schema.js";
import { letsFor, Program, Scope, type Unit } from "./scope.js";
import { parseStarlark, parseTemplate } from "./template.js";
import { constant } from "./value.js";

/** Makes a module of ytt templates and their data values. */
export async function convertYtt(
  sources: readonly SourceFile[],
  parsed: ReadonlyMap<SourceFile, YamlFile>,
  { name }: { name: string },
  refusals: Refusals,
  context: RenderContext,
): Promise<Draft> {
  const units = sources.map((source) => readUnit(source, parsed.get(source), refusals));
  const outputs = units.filter(isForOutput);
  const dataFiles = readDataFiles(outputs.filter(holdsData), new Program(units, refusals));
  const { shape, defaults } = readDataValues(dataFiles, refusals);
  const type = typeOf(shape, defaults, true);
  const program = new Program(units, refusals, { code: ref("config"), type });
  const templates = new Map<Unit, Piece[]>();
  for (const unit of outputs.filter((output) => !holdsData(output))) {
    const pieces = convertDocuments(new Scope(program, unit));
    if (pieces.length > 0) templates.set(unit, pieces);
  }
  const writer = new ConfigWriter(refusals);
  const config = writer.write(shape, defaults, type);
  const { files, parts } = templateFiles(program, templates);
  refusals.throwIfAny();

  const documents =
    "What the templates give besides Kubernetes objects. To print it:\n\n  timoni build NAME . --expression documents";
  const draft = skeleton({
    name,
    origin: "ytt templates",
    instance: "_name: string @tag(name)\n_namespace: string @tag(namespace)",
    more: [commented(documents, atom("documents: timoni.instance.documents"))],
    values: constant(writer.values).code,
    debugValues: writer.required.length > 0 ? constant(writer.examples).code : undefined,
  });
  const onlyObjects = [...templates.values()].flat().every(isSurelyObject);
  draft.set("templates/config.cue", configFile(config, instanceMembers(parts, onlyObjects)));
  for (const [path, text] of files) draft.set(path, text);
  if (writer.required.length > 0) {
    context.emit(notice(`these values have no valid default: ${writer.required.join(", ")}`));
  }
  await warnIfUnbuildable(draft, name, context);
  return draft;
}

function readUnit(source: SourceFile, yaml: YamlFile | undefined, refusals: Refusals): Unit {
  const { label, format, path } = source;
  const statements = refusals.attempt(() => {
    if (format === "starlark") return parseStarlark(source.read(), label);
    if (/\.txt$/.test(path) && !/\.lib\.txt$/.test(path) && source.read().includes("(@")) {
      const line = source.read().split("(@", 1).join("").split("\n").length;
      refusals.add({ file: label, line }, "a text template", "leave the file out");
    }
    return yaml && !/\.json$/i.test(path) ? parseTemplate(yaml, label) : undefined;
  });
  for (const document of yaml?.documents ?? []) {
    const identity = { apiVersion: textAt(document, "apiVersion"), kind: textAt(document, "kind") };
    if (isBlueprintOrTemplate(identity)) {
      const fix = "render it first: ytt -f SOURCE | timoni mod import NAME -f -";
      refusals.add(nodeAt(document, "kind").at, `a ${identity.kind} among ytt templates`, fix);
    }
  }
  return { source, statements };
}

function textAt(document: YamlNode, key: string): string {
  const { value } = nodeAt(document, key);
  return value.kind === "scalar" ? String(value.value) : "";
}

function isForOutput({ source: { format, path }, statements }: Unit): boolean {
  return (
    format === "yaml" && statements !== undefined && !/\.lib\.\w+$|(^|\/)_ytt_lib\//.test(path)
  );
}

/** The documents of a file, less those that are surely empty. ytt prints no empty one. */
export function convertDocuments(scope: Scope): Piece[] {
  const prune = (pieces: readonly Piece[]): Piece[] =>
    pieces.flatMap((piece): Piece[] => {
      if (piece.kind === "node")
        return /^(null|\{\}|\[\])$/.test(piece.value.code.text) ? [] : [piece];
      if (piece.kind !== "group") return [piece];
      const inner = prune(piece.pieces);
      return inner.length > 0 ? [{ ...piece, pieces: inner }] : [];
    });
  return prune(convertBlock(scope.unit.statements ?? [], scope));
}

function isSurelyObject(piece: Piece): boolean {
  if (piece.kind === "group") return piece.pieces.every(isSurelyObject);
  if (piece.kind === "failure") return true;
  const { members, type } = piece.value;
  const isNamed =
    members?.get("metadata")?.members?.has("name") ??
    (!type.fields?.get("metadata")?.open && type.fields?.get("metadata")?.fields?.has("name"));
  return Boolean(
    members?.has("apiVersion") && members.has("kind") && members.has("metadata") && isNamed,
  );
}

/** A file for each source file that gave a template, a function or a constant. */
function templateFiles(program: Program, templates: ReadonlyMap<Unit, readonly Piece[]>) {
  const [stems, names] = [new Names(["config", "helpers"]), new Names(["Config", "Instance"])];
  const files: Draft = new Map();
  const [parts, all] = [new Array<Code>(), new Array<Code>()];
  for (const unit of program.units) {
    const declarations = [...(program.declarations.get(unit) ?? [])];
    const base = unit.source.path.replace(/(\.lib)?\.\w+$/, "");
    const stem = /^(config|helpers|instance)$/i.test(base) ? `${base}-templates` : base;
    const pieces = templates.get(unit);
    if (pieces) {
      const name = atom(`#${names.take(pascalCase(stem))}`);
      const { code } = sequenceOf(pieces);
      const lets = letsFor(program.variables, [code]);
      const body = block([atom("config: #Config"), ...lets, blankLine, cue`documents: ${code}`]);
      declarations.push(commented(`From ${unit.source.path}.`, cue`${name}: ${body}`));
      parts.push(cue`(${name} & {"config": config}).documents`);
    }
    if (declarations.length === 0) continue;
    all.push(...declarations);
    files.set(
      `templates/${stems.take(fileStem(stem), "-")}.cue`,
      printFile({ package: "templates", declarations }),
    );
  }
  addHelpers(files, all);
  return { files, parts };
}

function instanceMembers(parts: readonly Code[], onlyObjects: boolean): Code[] {
  const [only, second] = parts;
  const all = only && !second ? only : call("list.Concat", list(parts));
  if (onlyObjects) return [cue`objects: ${all}`, atom("documents: []")];
  const isObject =
    "document.apiVersion != _|_ && document.kind != _|_ && document.metadata.name != _|_";
  return [
    cue`let _all = ${all}`,
    cue`let _isObject = [for document in _all {${atom(isObject)}}]`,
    blankLine,
    atom("objects: [for index, document in _all if _isObject[index] {document}]"),
    cue`documents: [\n\tfor index, document in _all\n\tif !_isObject[index] && !list.Contains([null, {}, []], document) {document},\n]`,
  ];
}
