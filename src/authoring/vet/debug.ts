import { join, posix } from "node:path";
import type { ValuesLayer } from "../../engine/cue/layer.js";
import type { Workspace } from "../../engine/workspace.js";
import { moduleRoot, type SourceFile } from "../../module/files.js";
import type { PreparedModule } from "../../module/prepare.js";

/** How to render a module with its debug values. */
export interface DebugSetting {
  module: PreparedModule;
  tags: string[];
  /** They go beneath the user's. */
  layers: ValuesLayer[];
}

const fileName = "debug_values.cue";

/** Undefined if the module has no debug values. `overridden` says that the user gave values too. */
export function debugSetting(
  module: PreparedModule,
  overridden: boolean,
): DebugSetting | undefined {
  const { sources, spec } = module;
  const path = [spec.dir, moduleRoot]
    .map((dir) => posix.join(dir, fileName))
    .find((candidate) => sources.files.has(candidate));
  const file = sources.files.get(path ?? "");
  if (!path || !file) return undefined;

  const origin = join(module.source.label, path.slice(moduleRoot.length));
  const layers: ValuesLayer[] = [{ origin, content: { format: "cue", text: file.text } }];
  const inPackage = file.preamble.package === spec.package;
  // CUE would leave such a file out.
  if (!inPackage || !["debug", undefined].includes(conditionOf(file))) {
    return { module, tags: [], layers };
  }
  const tags = conditionOf(file) === "debug" || testsDebugTag(module) ? ["debug"] : [];
  // Only a file that can be compiled alone can be a layer.
  const standsAlone = file.preamble.imports.every((spec) => !/^[^/]*\./.test(spec.path));
  if (!overridden || !standsAlone) return { module, tags, layers: [] };

  // Within the package the file would conflict with the user's values, so it moves beneath them.
  const blank = `${conditionOf(file) ? "@if(debug)\n" : ""}package ${spec.package}\n`;
  const files = { [path]: blank };
  const values = posix.join(spec.dir, "values.cue");
  if (conditionOf(sources.files.get(values)) === "!debug") {
    files[values] = `package ${spec.package}\nvalues: {}\n`;
  }
  return { module: withFiles(module, files), tags, layers };
}

/** The expression of a file's `@if`. */
function conditionOf(file: SourceFile | undefined): string | undefined {
  const attribute = file?.preamble.attributes.find((text) => text.startsWith("@if("));
  return attribute?.slice("@if(".length, -1).replace(/\s/g, "");
}

/** CUE refuses a tag that no file uses. */
function testsDebugTag({ sources }: PreparedModule): boolean {
  return [...sources.files.values()].some((file) => /\bdebug\b/.test(conditionOf(file) ?? ""));
}

function withFiles(module: PreparedModule, files: Record<string, string>): PreparedModule {
  const cover = (workspace: Workspace) => ({
    ...workspace,
    files: { ...workspace.files, ...files },
  });
  return {
    ...module,
    spec: { ...module.spec, fingerprint: `${module.spec.fingerprint}+debug` },
    whole: () => cover(module.whole()),
    trimmed: () => cover(module.trimmed()),
  };
}
