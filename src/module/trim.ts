import { type Declaration, identifier, scanDeclarations } from "../engine/cue/scan.js";
import type { SourceFile, ModuleFiles } from "./files.js";

interface Scanned {
  file: SourceFile;
  declarations: Declaration[];
}

/** A definition, or the CRD that vendoring keeps: nothing but a reference can reach these. */
const droppable = /^[ \t]*(_?#\w+|_crd)[ \t]*:/;
const reference = new RegExp(String.raw`(${identifier})(?:\s*\.\s*(${identifier}))?`, "g");
const everything = "*";

/**
 * The vendored files without their comments and the definitions that the module cannot reach,
 * which are most of the Kubernetes schemas. What stays keeps its line and column. Any doubt keeps
 * a definition, and a file that cannot be scanned leaves everything as it is.
 */
export function trimVendored({ files }: ModuleFiles): Record<string, string> {
  const packages = new Map<string, Map<string, Scanned>>();
  const roots: Scanned[] = [];
  for (const [path, file] of files) {
    if (!file.vendored && file.preamble.imports.length === 0) continue;
    const declarations = declarationsOf(path, file);
    if (!declarations) return {};
    if (!file.vendored) roots.push({ file, declarations });
    else {
      const siblings = packages.get(file.vendored) ?? new Map<string, Scanned>();
      packages.set(file.vendored, siblings.set(path, { file, declarations }));
    }
  }

  const definitions = new Map<string, [Scanned, Declaration][]>();
  const queue = roots.flatMap((scanned) =>
    scanned.declarations.map((declaration): [Scanned, Declaration] => [scanned, declaration]),
  );
  for (const [importPath, siblings] of packages) {
    for (const scanned of siblings.values()) {
      for (const declaration of scanned.declarations) {
        const name = declaration.shared ? undefined : droppable.exec(declaration.code)?.[1];
        if (!name) queue.push([scanned, declaration]);
        for (const key of name ? [`${importPath} ${name}`, `${importPath} ${everything}`] : []) {
          if (!definitions.get(key)?.push([scanned, declaration])) {
            definitions.set(key, [[scanned, declaration]]);
          }
        }
      }
    }
  }

  const kept = new Set<Declaration>();
  const usedImports = new Set<unknown>();
  const want = (importPath: string, name: string) => {
    for (const entry of definitions.get(`${importPath} ${name}`) ?? []) queue.push(entry);
    definitions.delete(`${importPath} ${name}`);
  };
  for (const [{ file }, declaration] of queue) {
    if (kept.has(declaration)) continue;
    kept.add(declaration);
    for (let match; (match = reference.exec(declaration.code));) {
      const name = match[1] ?? "";
      if (file.vendored && (name[0] === "#" || name[0] === "_")) want(file.vendored, name);
      const spec = file.preamble.imports.find((candidate) => candidate.name === name);
      if (!spec) continue;
      usedImports.add(spec);
      want(spec.path, match[2] ?? everything);
    }
  }

  const trimmed: Record<string, string> = {};
  for (const [path, { file, declarations }] of [...packages.values()].flatMap((all) => [...all])) {
    let head = file.text.slice(0, file.preamble.end);
    for (const { start, end } of file.preamble.imports.filter((spec) => !usedImports.has(spec))) {
      head = head.slice(0, start) + " ".repeat(end - start) + head.slice(end);
    }
    const body = declarations.map((item) => (kept.has(item) ? item.text : lineBreaks(item.text)));
    trimmed[path] = head.replace(/^[ \t]*\/\/.*/gm, "") + body.join("").trimEnd() + "\n";
  }
  return trimmed;
}

/** The latest scan of each path, for `--watch` and for bundles whose modules vendor the same files. */
const scans = new Map<string, { text: string; declarations: Declaration[] | undefined }>();
const mostScans = 1000;

function declarationsOf(path: string, { text, preamble, vendored }: SourceFile) {
  if (!vendored) return scanDeclarations(text, preamble.end);
  if (scans.size > mostScans) scans.clear();
  if (scans.get(path)?.text !== text) {
    scans.set(path, { text, declarations: scanDeclarations(text, preamble.end) });
  }
  return scans.get(path)?.declarations;
}

function lineBreaks(text: string): string {
  let count = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return "\n".repeat(count);
}
