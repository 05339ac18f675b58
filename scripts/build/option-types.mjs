// The library's option types are derived from tables. They are published as plain interfaces, so
// that an editor shows each option's help, and the tables stay private.
import { join } from "node:path";
import { build } from "esbuild";
import ts from "typescript";
import { root } from "./files.mjs";

export const optionsFile = "library/options.ts";
const path = join(root, "src", optionsFile);

export async function declareOptions() {
  const tables = await loadTables();
  const lib = ["lib.es2023.d.ts", "lib.webworker.d.ts"];
  const settings = { strict: true, module: ts.ModuleKind.NodeNext, lib };
  // Only the tables' own files matter, and the types that they import would bring in all of src/.
  const roots = [...tables.files, join(root, "src", "library", "events.ts")];
  const program = ts.createProgram(roots, { ...settings, noResolve: true, types: [] });
  const checker = program.getTypeChecker();
  const parts = program.getSourceFile(path).statements.flatMap((node) => {
    if (ts.isImportDeclaration(node)) return node.importClause.isTypeOnly ? node.getText() : [];
    if (!ts.isTypeAliasDeclaration(node) && !ts.isInterfaceDeclaration(node)) return [];
    const [, name] = /OptionValues<typeof (\w+)>/.exec(node.getText()) ?? [];
    return name ? declareTable(node, tables.exports[name], checker) : node.getFullText().trim();
  });
  return `${parts.join("\n")}\n`;
}

async function loadTables() {
  const settings = { bundle: true, format: "esm", platform: "node", write: false, metafile: true };
  const { outputFiles, metafile } = await build({
    ...settings,
    absWorkingDir: root,
    entryPoints: [path],
  });
  const code = Buffer.from(outputFiles[0].contents).toString("base64");
  const files = Object.keys(metafile.inputs).map((file) => join(root, file));
  return { files, exports: await import(`data:text/javascript;base64,${code}`) };
}

function declareTable(node, table, checker) {
  const type = checker.getTypeAtLocation(node);
  const members = Object.entries(table).flatMap(([key, option]) => {
    const own = checker.getTypeOfSymbol(type.getProperty(key));
    const text = checker.typeToString(own, node, ts.TypeFormatFlags.NoTruncation);
    if (/\b(any|unknown)\b/.test(text))
      throw new Error(`cannot tell the type of the option ${key}`);
    const value = !Array.isArray(option.default) && option.default;
    const usual = option.shownDefault ?? (value && `\`${value}\``);
    const about = usual ? `${option.help} Default: ${usual}.` : option.help;
    return [`    /** ${about} */`, `    ${key}${option.required ? "" : "?"}: ${text};`];
  });
  const comment = node.getFullText().slice(0, node.getLeadingTriviaWidth()).trimStart();
  const base = ts.isIntersectionTypeNode(node.type)
    ? ` extends ${node.type.types[0].getText()}`
    : "";
  return [`${comment}export interface ${node.name.text}${base} {`, ...members, "}"].join("\n");
}
