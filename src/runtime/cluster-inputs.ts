import { isAbsolute, join } from "node:path";
import { formatPlace, UserError } from "../base/errors.js";
import type { RenderContext } from "../engine/context.js";
import type { DocumentNode } from "../engine/cue/document.js";
import type { Reader } from "../values/input.js";
import type { Variable } from "./extract.js";
import { directoryOf, type DocumentFile } from "./files.js";
import { fieldAt, fieldsOf, isKnown, itemsOf, jsonOf } from "./nodes.js";

/** The runtime values that one cluster has for itself. */
export interface ClusterInputs {
  /** Files, from the working directory, and stores. Weakest first. */
  urls?: string[];
  /** What it gives in `variables`. */
  inline?: ReadonlyMap<string, Variable>;
}

/** A runtime that breaks its schema is still used, so the shapes are checked here. */
export function decodeClusterInputs(
  cluster: DocumentNode,
  files: readonly DocumentFile[],
): ClusterInputs {
  const [urls, variables] = [fieldAt(cluster, "urls"), fieldAt(cluster, "variables")];
  const invalid = ({ at }: DocumentNode, message: string, fix: string) =>
    new UserError({ code: "INVALID_RUNTIME", at: at ?? cluster.at, message, fix });
  const notUrls = (node: DocumentNode) =>
    invalid(node, "urls must be a list of files and stores", 'write urls: ["prod.sops.yaml"]');
  if (urls && urls.kind !== "list") throw notUrls(urls);
  if (variables && variables.kind !== "struct") {
    throw invalid(variables, "variables must map names to values", 'write variables: TIER: "gold"');
  }
  const locate = (node: DocumentNode) => {
    if (node.kind !== "string" || node.text === "") throw notUrls(node);
    const { text, at } = node;
    return text.includes("://") || isAbsolute(text) ? text : join(directoryOf(at, files), text);
  };
  const transient = files.some((file) => file.transient);
  const decode = ({ name, value }: { name: string; value: DocumentNode }): [string, Variable] => {
    if (!isKnown(value)) throw invalid(value, `the variable ${name} has no value`, "give it one");
    const text = value.kind === "string" ? value.text : jsonOf(value);
    return [name, { text, transient, source: value.at ? formatPlace(value.at) : "the runtime" }];
  };
  return {
    ...(urls && { urls: itemsOf(urls).map(locate) }),
    ...(variables && { inline: new Map(fieldsOf(variables).map(decode)) }),
  };
}

/** A cluster's `variables` win over its `urls`. */
export async function readClusterInputs(
  { urls = [], inline = new Map() }: ClusterInputs,
  context: RenderContext,
): Promise<Map<string, Variable>> {
  return new Map([...(await readStoredVariables(urls, {}, context)), ...inline]);
}

/** Reads files and stores of runtime values. A later one wins. */
export async function readStoredVariables(
  urls: readonly string[],
  { readStdin }: Reader,
  context: RenderContext,
): Promise<Map<string, Variable>> {
  const stored = new Map<string, Variable>();
  for (const url of urls) {
    const { readVariables } = await import("../values/variables.js");
    for (const [name, { at, ...variable }] of await readVariables(url, context, { readStdin })) {
      stored.set(name, { ...variable, source: formatPlace(at) });
    }
  }
  return stored;
}
