import { basename, posix, resolve } from "node:path";
import { dig, type Json, unicodeEscape } from "../../base/data/json.js";
import { type Place, type Problem, ProblemList, type UserError } from "../../base/errors.js";
import { readFolder } from "../../base/fs/folder.js";
import { localPath } from "../../base/fs/paths.js";
import { readUserFile } from "../../base/fs/text-file.js";
import { SourceFiles } from "../../engine/charts/files.js";
import { renderYtt, yttValuesFile } from "../../engine/charts/ytt.js";
import type { RenderContext } from "../../engine/context.js";
import { kindOnDisk } from "../../engine/file-view.js";
import type { SourceLocation } from "../../module/types.js";
import type { Source, SourceInput } from "../source.js";
import { refuseOuterLink } from "./manifests.js";
import {
  describeValues,
  mayCache,
  type Merged,
  mergedCue,
  mergedJson,
  mergeLayers,
} from "./merged-values.js";
import {
  itemsOf,
  localReference,
  noExpressions,
  plainOutput,
  sourceError,
  withoutToolConfig,
} from "./plain-objects.js";
import { plainSchema } from "./plain-schema.js";

/** ytt's templates: a folder with its subfolders, as `ytt -f FOLDER` reads it, or one file. */
export async function yttSource({ url }: SourceLocation, { cwd }: RenderContext): Promise<Source> {
  const label = localPath(url);
  const path = resolve(cwd, label);
  const module = localReference("ytt", label, path);
  const isFolder = kindOnDisk(path) === "d";
  const shown = (name: string) => (isFolder && name ? posix.join(label, name) : label);
  const contents = isFolder
    ? readFolder(path, {
        label,
        skip: (name) => name === ".git",
        onOuterLink: (name) => refuseOuterLink(shown(name)),
      })
    : new Map([[basename(path), await readUserFile(label, cwd)]]);
  // Overlays apply in the order of their files' paths.
  const files = new SourceFiles(label, new Map([...contents].sort(([a], [b]) => (a < b ? -1 : 1))));

  const run = async ({ layers }: SourceInput, context: RenderContext, inspect?: "values") => {
    const given = await mergeLayers(layers, {}, context);
    const lines = given.fields?.size ? valueLines(given, "") : [];
    const values = lines.map(({ text }) => text).join("\n");
    const { documents = [], error } = await renderYtt(
      files,
      { values, inspect },
      context,
      mayCache(layers) && {},
    );
    if (!error) return { given, documents };
    const placeOf = (file: string, line: number) =>
      file === yttValuesFile
        ? lines[line - 1]?.at
        : contents.has(file)
          ? { file: shown(file), line }
          : undefined;
    throw yttError(error, placeOf, label);
  };
  const inspect = async (
    what: "defaults" | "schema",
    context: RenderContext,
  ): Promise<Json | undefined> =>
    (await renderYtt(files, { inspect: what }, context)).documents?.[0]?.value;

  return {
    type: "ytt",
    digest: module.digest,
    async schema(_, context) {
      const schema = dig(await inspect("schema", context), "components", "schemas", "dataValues");
      return plainSchema(await inspect("defaults", context), schema);
    },
    async finalValues(input, context) {
      const { given, documents } = await run(input, context, "values");
      return describeValues(documents[0]?.value ?? {}, {
        ...input,
        given,
        presetAt: () => undefined,
      });
    },
    async render(input, context) {
      const { given, documents } = await run(input, context);
      return plainOutput(
        module,
        { items: withoutToolConfig(itemsOf(documents, shown), context), values: mergedCue(given) },
        input,
      );
    },
    evaluate: () => noExpressions("ytt"),
  };
}

/** The values as YAML with a line for each key, so that a line in an error leads to its origin. */
function valueLines(
  { fields = new Map() }: Merged,
  margin: string,
): { text: string; at?: Place }[] {
  const escaped = (json: string) => json.replace(/[\x7f-\x9f\u2028\u2029\ufeff]/g, unicodeEscape);
  return [...fields].flatMap(([name, value]: [string, Merged]) => {
    const [key, at] = [`${margin}${escaped(JSON.stringify(name))}:`, value.at];
    if (!value.fields?.size) return [{ text: `${key} ${escaped(mergedJson(value))}`, at }];
    return [{ text: key, at }, ...valueLines(value, `${margin}  `)];
  });
}

type PlaceFinder = (file: string, line: number) => Place | undefined;

/** ytt's errors are text for a terminal. They quote lines of values, which are left out here. */
function yttError(error: string, placeOf: PlaceFinder, label: string): UserError {
  // A schema names the file above the numbered lines of each value that it refuses.
  const refused = [...error.matchAll(/^(\S+):\n +\|\n +(\d+) \|.*\n +\|\n((?:\s*= .*\n?)+)/gm)].map(
    ([, file = "", line, rest = ""]): Problem => {
      const findings = rest.split("=").map((it) => it.trim());
      return { at: placeOf(file, Number(line)), message: findings.filter(Boolean).join("; ") };
    },
  );
  if (refused.length > 0) {
    return new ProblemList({ code: "INVALID_VALUES", message: "build failed", problems: refused });
  }
  const named = /Unmarshaling YAML template '(.*?)': .*?line (\d+)/.exec(error);
  const places = [named ?? [], ...error.matchAll(/([^\s(']+):(\d+)/g)].flatMap(
    ([, file = "", line]) => placeOf(file, Number(line)) ?? [],
  );
  const [message = "", ...notes] = error
    .split("\n")
    .map((line) => line.trim().replace(/^- /, ""))
    .filter((line) => line !== "" && !/^(in <toplevel>|=+$|.*\d+ \|)/.test(line));
  return sourceError("INVALID_TEMPLATE", [
    { at: places[0] ?? { file: label }, message, notes: [...new Set(notes)].slice(0, 20) },
  ]);
}
