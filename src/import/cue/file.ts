import { compareText } from "../../base/data/json.js";
import { atom, type Code, commented, join, refsOf } from "./code.js";
import { standardPackages } from "./names.js";

export interface CueFile {
  comment?: string;
  /** Such as `@if(debug)`. */
  attribute?: string;
  package?: string;
  /** Packages besides the standard ones that the declarations may use, by identifier. */
  imports?: ReadonlyMap<string, string>;
  declarations: readonly Code[];
}

/** The text of a file, which imports exactly the packages that it uses. */
export function printFile({ comment, attribute, imports, declarations, ...file }: CueFile): string {
  const refs = refsOf(declarations);
  const used = (packages: ReadonlyMap<string, string> = new Map()) =>
    [...packages]
      .filter(([name]) => refs.has(name))
      .sort(([, a], [, b]) => compareText(a, b))
      .map(([name, path]) => (`/${path}`.endsWith(`/${name}`) ? `"${path}"` : `${name} "${path}"`));
  const specs = [...used(standardPackages), ...used(imports)];
  const clause = specs.length > 1 ? `(\n\t${specs.join("\n\t")}\n)` : specs[0];
  const head = [attribute, file.package && `package ${file.package}`, clause && `import ${clause}`];
  const parts = [...head.flatMap((line) => (line ? atom(line) : [])), ...declarations];
  const gap = attribute && comment ? "\n" : "";
  return `${commented(comment, atom(gap + join(parts, "\n\n").text)).text}\n`;
}
