import { readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { UserError } from "../../base/errors.js";
import { fileError } from "../../base/fs/file-errors.js";
import { localPath } from "../../base/fs/paths.js";
import { limits } from "../../base/limits.js";
import { kindOnDisk } from "../../engine/file-view.js";
import type { SourceType } from "../types.js";

export const kustomizationNames = ["kustomization.yaml", "kustomization.yml", "Kustomization"];
export const manifestName = /\.(ya?ml|json)$/i;
const archiveName = /\.(tgz|tar\.gz)$/i;

/** What an address or the content of a path says. For `oci://` only the registry can tell. */
export async function detectType(url: string, cwd: string): Promise<SourceType | undefined> {
  if (url.startsWith("oci://")) return undefined;
  if (/^helm\+https?:\/\//.test(url)) return "chart";
  if (/^https?:\/\//.test(url))
    return archiveName.test(url.replace(/[?#].*/, "")) ? "chart" : "manifests";
  const label = localPath(url);
  const path = resolve(cwd, label);
  try {
    const kind = label === "" ? undefined : kindOnDisk(path);
    if (kind === "d") return await typeOfFolder(path);
    if (kind === "f" && archiveName.test(path)) return "chart";
    if (kind !== "f" || !manifestName.test(path)) return "module";
    return (await usesYtt(path)) ? "ytt" : "manifests";
  } catch (error) {
    throw error instanceof UserError ? error : fileError("read", label, error);
  }
}

async function typeOfFolder(dir: string): Promise<SourceType> {
  const names = readdirSync(dir);
  // A CUE file alone makes no module of a chart or a kustomization: it may hold their values.
  if (names.includes("cue.mod") && names.includes("timoni.cue")) return "module";
  if (names.includes("Chart.yaml")) return "chart";
  if (names.some((name) => kustomizationNames.includes(name))) return "kustomize";
  if (names.some((name) => name === "cue.mod" || name.endsWith(".cue"))) return "module";
  for (const path of yamlFilesUnder(dir)) if (await usesYtt(path)) return "ytt";
  // Opening it as a module says what a folder with none of these lacks.
  return names.some((name) => manifestName.test(name)) ? "manifests" : "module";
}

/** It stops at a folder that is a source of another type, and in a tree that is too large to be ytt's. */
function* yamlFilesUnder(root: string): Generator<string> {
  const folders = [root];
  for (const [index, dir] of folders.entries()) {
    if (index > 1000) return;
    const entries = readdirSync(dir, { withFileTypes: true }).filter(({ name }) => name[0] !== ".");
    if (entries.some(({ name }) => ["Chart.yaml", "cue.mod", ...kustomizationNames].includes(name)))
      continue;
    for (const entry of entries) {
      if (entry.isDirectory()) folders.push(join(dir, entry.name));
      else if (entry.isFile() && /\.ya?ml$/.test(entry.name)) yield join(dir, entry.name);
    }
  }
}

/** Whether a file has a comment that starts with `#@`. One inside a string is text. */
async function usesYtt(path: string): Promise<boolean> {
  const bytes = readFileSync(path);
  if (!bytes.includes("#@") || bytes.length > limits.fileBytes) return false;
  const { CST, Lexer } = await import("yaml");
  let previous = "";
  for (const token of new Lexer().lex(bytes.toString())) {
    if (token.startsWith("#@") && previous !== CST.SCALAR) return true;
    previous = token;
  }
  return false;
}
