import { posix } from "node:path";
import { type Problem, ProblemList } from "../base/errors.js";
import { nearest } from "../base/suggest.js";
import { scanPreamble } from "../engine/cue/scan.js";
import { topLevelFields } from "../engine/cue/top-level.js";
import { displayPath } from "../engine/workspace.js";
import { moduleRoot, type SourceFile } from "./files.js";
import { withoutComments } from "./module-file.js";
import type { PreparedModule } from "./prepare.js";

const standalone = ["values", "bundle", "runtime"];

export interface IgnoredFile extends Problem {
  text: string;
  /** Its package's name is nearly the right one, so it can hardly be meant to stand apart. */
  misspelt: boolean;
}

/** The files that lie in a loaded package's folder, and that CUE leaves out for their package clause. */
export function ignoredFiles({ sources, spec }: PreparedModule): IgnoredFile[] {
  const own = [...sources.files].filter(([, { vendored }]) => !vendored);
  const name = /^[ \t]*"?module"?:\s*"([^"@]*)/m.exec(withoutComments(sources.manifest))?.[1];
  const loaded = [{ dir: spec.dir, name: spec.package }];
  for (const [, { text, preamble }] of own) {
    for (const { path, start, end } of preamble.imports) {
      if (!name || !`${path}/`.startsWith(`${name}/`)) continue;
      const qualifier = /:([^":/]+)"$/.exec(text.slice(start, end))?.[1];
      loaded.push({
        dir: moduleRoot + path.slice(name.length),
        name: qualifier ?? posix.basename(path),
      });
    }
  }
  return own.flatMap(([path, file]) => {
    const dir = posix.dirname(path);
    const found = file.preamble.package;
    const wanted = loaded.filter((it) => it.dir === dir).map((it) => it.name);
    // A package also takes in the files of its name in the folders above it.
    const isLoaded = loaded.some((it) => it.name === found && `${it.dir}/`.startsWith(`${dir}/`));
    if (isLoaded || wanted.length === 0 || /(_tool|_test|\/(debug_)?values)\.cue$/.test(path)) {
      return [];
    }
    const meant = found && nearest(found, wanted);
    const cause = found ? `is in package ${found}` : "has no package clause";
    return {
      at: { file: displayPath(path, { mounts: sources.mounts }), line: packageLine(file) },
      message: `this file is ignored, because it ${cause}`,
      fix: `write "package ${meant ?? wanted[0]}"`,
      text: file.text,
      misspelt: Boolean(meant) && !found?.endsWith("_test"),
    };
  });
}

/** Refuses a file that is left out for want of a package clause, unless it is values, a bundle or a runtime. */
export function requirePackageClauses(module: PreparedModule): void {
  const problems = ignoredFiles(module).flatMap(({ at, message, fix, text }) => {
    const preamble = scanPreamble(text);
    if (preamble.package || preamble.attributes.includes("@ignore()")) return [];
    const fields = topLevelFields(text);
    const others = fields.filter(({ name }) => !standalone.includes(name));
    const stray = others.find(
      ({ name, used }) => others.length === fields.length || !(used || name.startsWith("_")),
    );
    if (!stray) return [];
    return {
      at: at && { ...at, line: stray.line },
      message: `${message}, so its ${stray.name} has no effect`,
      fix: `${fix} at its top, or move it out of this folder`,
    };
  });
  if (problems.length === 0) return;
  throw new ProblemList({ code: "INVALID_MODULE", message: "build failed", problems });
}

function packageLine({ text }: SourceFile): number {
  return text.slice(0, Math.max(0, text.search(/^[ \t]*package\b/m))).split("\n").length;
}
