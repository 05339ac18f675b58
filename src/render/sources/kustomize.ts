import { resolve } from "node:path";
import { UserError } from "../../base/errors.js";
import { localPath } from "../../base/fs/paths.js";
import { SourceFiles } from "../../engine/charts/files.js";
import { buildKustomization } from "../../engine/charts/kustomize.js";
import { parseYamlFiles } from "../../engine/charts/yaml.js";
import type { RenderContext } from "../../engine/context.js";
import type { SourceLocation } from "../../module/types.js";
import type { Source } from "../source.js";
import { kustomizationNames } from "./detect.js";
import { KustomizeFiles } from "./kustomize-files.js";
import {
  aliasLimit,
  itemAt,
  localReference,
  plainOutput,
  sourceError,
  withoutToolConfig,
  withoutValues,
  yamlFault,
} from "./plain-objects.js";

/** A folder with a kustomization. */
export async function kustomizeSource(
  { url }: SourceLocation,
  outer: RenderContext,
): Promise<Source> {
  const { cwd } = outer;
  const label = localPath(url);
  const module = localReference("kustomize", label, resolve(cwd, label));
  const found = await KustomizeFiles.collect(resolve(cwd, label), label, outer);
  const { root, ownSchema, contents } = found;
  const own = kustomizationNames.find((name) => contents.has(`${root}/${name}`.slice(1)));
  if (!own) {
    throw new UserError({
      code: "INVALID_KUSTOMIZATION",
      message: `${label} has no kustomization.yaml`,
    });
  }
  const at = { file: found.shown(`${root}/${own}`) };
  const files = new SourceFiles(label, contents);
  const { refuse, methods } = withoutValues("kustomize");
  return {
    ...methods,
    type: "kustomize",
    digest: module.digest,
    async render(input, context) {
      refuse(input);
      const { objects = [], error } = await buildKustomization(files, { root, ownSchema }, context);
      const [limit] = aliasLimit.exec(error ?? "") ?? [];
      if (limit) {
        // Kustomize names no patch's file, and counts lines from the start of each document.
        const documents = await parseYamlFiles(files, {}, context);
        const {
          file,
          line = 1,
          error = "",
        } = documents.find((it) => it.error?.includes(limit)) ?? {};
        const place = file && {
          file: found.shown(`/${file}`),
          line: line + yamlFault(error).line - 1,
        };
        throw sourceError("INVALID_KUSTOMIZATION", [{ at: place || at, message: limit }]);
      }
      if (error) throw buildError(error, found, at.file);
      const items = objects.map((object) => itemAt(object, at));
      return plainOutput(module, { items: withoutToolConfig(items, context) }, input);
    },
  };
}

/** Kustomize's message leads from the first kustomization to the cause, which comes last. */
function buildError(error: string, found: KustomizeFiles, first: string): UserError {
  const folder = [
    ...error.matchAll(/(?:recursed accumulation|accumulateDirectory).*? path '(\/[^']*)'/g),
  ].at(-1)?.[1];
  const broken = [...error.matchAll(/in File: (\S+?):?(?:\s|$)/g)].at(-1)?.[1];
  const code = "INVALID_KUSTOMIZATION";
  if (broken && error.includes("yaml: ")) {
    const { line, message } = yamlFault(
      error.slice(error.lastIndexOf("yaml: ")).replace(/ in File:.*/s, ""),
    );
    const file = found.shown(broken.startsWith("/") ? broken : `${folder ?? found.root}/${broken}`);
    return new UserError({ code, at: { file, line }, message });
  }
  const top = /^\/[^/]+/.exec(found.root)?.[0] ?? "/";
  const message = error
    .replace(/^.*recursed accumulation of path '[^']*': /s, "")
    .replace(/^(accumulating resources: )+/, "")
    .replace(/(?<![\w.])\/[^\s'":]+/g, (path) => (path.startsWith(top) ? found.shown(path) : path))
    // What follows may be the content of a Secret.
    .replace(/\n.*| in object \{.*|(?<=literal source)s? .*/s, "");
  const name = kustomizationNames.find((it) => found.contents.has(`${folder}/${it}`.slice(1)));
  return new UserError({
    code,
    at: { file: name ? found.shown(`${folder}/${name}`) : first },
    message,
  });
}
