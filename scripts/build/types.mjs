import { readFileSync } from "node:fs";
import { join, posix } from "node:path";
import ts from "typescript";
import { root } from "./files.mjs";
import { declareOptions, optionsFile } from "./option-types.mjs";

/** The library's declarations, by their path under dist/. They may reach nothing but src/library. */
export async function declarations() {
  // As CommonJS they serve `require`, and `import` through the re-export.
  const files = new Map([
    ["index.d.ts", 'export * from "./types/index.js";\n'],
    ["types/package.json", '{ "type": "commonjs" }\n'],
  ]);
  const sources = new Set(["index.ts"]);
  for (const source of sources) {
    const text = source === optionsFile ? await declareOptions() : declare(source);
    files.set(`types/${source.replace(/ts$/, "d.ts")}`, text);
    for (const { fileName } of ts.preProcessFile(text).importedFiles) {
      const imported = posix.join(posix.dirname(source), fileName).replace(/js$/, "ts");
      if (!fileName.startsWith(".") || !imported.startsWith("library/")) {
        throw new Error(`src/${source} would make ${fileName} a part of the public types`);
      }
      sources.add(imported);
    }
  }
  return files;
}

function declare(source) {
  const text = readFileSync(join(root, "src", source), "utf8");
  const options = { fileName: source, reportDiagnostics: true };
  const { outputText, diagnostics } = ts.transpileDeclaration(text, options);
  if (diagnostics.length === 0) return outputText;
  const reason = ts.flattenDiagnosticMessageText(diagnostics[0].messageText, "\n");
  throw new Error(`cannot declare src/${source}: ${reason}`);
}
