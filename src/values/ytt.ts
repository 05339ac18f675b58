import { readdirSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { compareText } from "../base/data/json.js";
import { type Place, UserError } from "../base/errors.js";
import { fileError } from "../base/fs/file-errors.js";
import { decodeText } from "../base/fs/text-file.js";
import { limits } from "../base/limits.js";
import type { ValueNode, ValuesLayer } from "../engine/cue/layer.js";
import { type ValuesContext, withinTimeout } from "./context.js";
import { documentLayers } from "./documents.js";
import { decrypted } from "./encrypted.js";
import { variablesUnder } from "./environment.js";
import { formatOfName } from "./formats/detect.js";
import { syntaxError } from "./formats/scanner.js";
import { parseYaml } from "./formats/yaml.js";
import type { Reader, YttInput } from "./input.js";
import { type PendingLayer, type SourceDocument, treeLayer } from "./pending.js";
import { fileText, readBytes, readSource } from "./source.js";
import { treeOfEntries } from "./tree.js";

/** The layers of ytt's flags, in ytt's order whatever their order on the command line. */
export async function yttLayers(
  input: YttInput,
  { reader, prefix }: { reader: Reader; prefix: string },
  context: ValuesContext,
): Promise<Record<"files" | "environment" | "flags", PendingLayer[]>> {
  const files: PendingLayer[] = [];
  for (const source of (input.files ?? []).flatMap((path) => filesAt(path, context))) {
    for (const document of await readDocuments(source, reader, context)) {
      refuseTemplates(document);
      files.push(...(await documentLayers(document, { ytt: true, prefix }, context)));
    }
  }

  const fromEnvironment = (prefixes: readonly string[] = [], read: typeof asString) =>
    prefixes.flatMap((start) =>
      variablesUnder(`${start}_`, context.env).map(([name, text]) =>
        keyLayer(name.slice(start.length + 1).split("__"), read(text, { file: name })),
      ),
    );
  const fromFlags = (flag: string, pairs: readonly string[] = [], read: typeof asString) =>
    pairs.map((pair) => {
      const { path, text, at } = splitPair(flag, pair);
      return keyLayer(path, read(text, at));
    });
  const flags = [
    ...fromFlags("--data-value", input.values, asString),
    ...fromFlags("--data-value-yaml", input.yamlValues, asYaml),
  ];
  for (const pair of input.fileValues ?? []) {
    const { path, text, at } = splitPair("--data-value-file", pair);
    const file = isUrl(text)
      ? await download(text, context)
      : await readBytes(text, reader, context);
    flags.push({ ...keyLayer(path, asString(fileText(file), at)), transient: file.transient });
  }
  const environment = [
    ...fromEnvironment(input.env, asString),
    ...fromEnvironment(input.yamlEnv, asYaml),
  ];
  return { files, environment, flags };
}

function asString(text: string, at: Place): ValueNode {
  return { kind: "string", text, at };
}

function asYaml(text: string, at: Place): ValueNode {
  return parseYaml(text, at, "ytt")[0] ?? { kind: "literal", text: "null", at };
}

function keyLayer(path: string[], value: ValueNode): ValuesLayer {
  const root = treeOfEntries([{ path, value: { ...value, replace: true } }], undefined);
  return treeLayer({ origin: value.at?.file ?? "", ytt: true }, root);
}

function splitPair(flag: string, pair: string) {
  const key = pair.slice(0, Math.max(0, pair.indexOf("=")));
  const refuse = (message: string, fix: string) =>
    new UserError({ code: "USAGE", at: { file: `${flag} ${key}`.trimEnd() }, message, fix });
  if (key === "") throw refuse("expected KEY=VALUE", `write it as ${flag} image.tag=...`);
  if (key.includes(":")) {
    throw refuse(
      "a key cannot hold : or address a ytt library",
      "use --set, which takes quoted keys",
    );
  }
  return { path: key.split("."), text: pair.slice(key.length + 1), at: { file: `${flag} ${key}` } };
}

function isUrl(source: string): boolean {
  return /^https?:\/\//i.test(source);
}

/** A directory stands for the YAML files at any depth in it. */
function filesAt(path: string, { cwd }: ValuesContext): string[] {
  let names: string[];
  try {
    const dir = resolve(cwd, path);
    if (path.includes("://") || !statSync(dir, { throwIfNoEntry: false })?.isDirectory())
      return [path];
    names = readdirSync(dir, { recursive: true, encoding: "utf8" }).filter(
      (name) => formatOfName(name) === "yaml" && statSync(join(dir, name)).isFile(),
    );
  } catch (error) {
    throw fileError("read", path, error);
  }
  if (names.length === 0) {
    throw new UserError({
      code: "VALUES_EMPTY",
      message: `${path} holds no .yml or .yaml file`,
      fix: "check the path",
    });
  }
  const portable = (name: string) => name.replaceAll("\\", "/");
  return names
    .sort((a, b) => compareText(portable(a), portable(b)))
    .map((name) => join(path, name));
}

async function readDocuments(source: string, reader: Reader, context: ValuesContext) {
  if (!isUrl(source)) return readSource(source, reader, context, { files: "yaml", pipes: "yaml" });
  const { bytes, origin } = await download(source, context);
  const format = formatOfName(origin) ?? "yaml";
  return [await decrypted({ origin, format, text: decodeText(bytes, origin) }, context)];
}

function refuseTemplates(document: SourceDocument): void {
  if (document.format !== "yaml") return;
  // Within a block of text, such a line is indented further than the key that opens the block.
  let blockIndent = Infinity;
  for (const [index, line] of document.text.split("\n").entries()) {
    const indent = line.search(/\S/);
    if (indent < 0 || indent > blockIndent) continue;
    blockIndent = /[:-] +[|>][-+\d]*\s*$/.test(line) ? indent : Infinity;
    if (!/^([^"'#]*\s)?#@/.test(line)) continue;
    const fix = 'remove the annotations, or pass what "ytt --data-values-inspect" prints';
    const at = { file: document.origin, line: index + 1 };
    throw syntaxError(at, "expected plain YAML, but found a ytt annotation (#@)", fix);
  }
}

async function download(source: string, context: ValuesContext) {
  if (!URL.canParse(source)) {
    throw new UserError({ code: "USAGE", message: "the address of a values file is no valid URL" });
  }
  const { fetchFollowing } = await import("./stores/request.js");
  const url = new URL(source);
  // A query may hold a signature.
  const origin = url.origin + url.pathname;
  const bytes = await withinTimeout(context, `reading ${origin}`, async (limited) => {
    const response = await fetchFollowing({ url }, limited);
    if (response.status === 200) return response.bytes(limits.fileBytes);
    response.discard();
    const message = `cannot read ${origin}: the server answered ${response.status}`;
    throw new UserError({ code: "VALUES_DOWNLOAD", message, fix: "check the address" });
  });
  return { bytes, origin, transient: false };
}
