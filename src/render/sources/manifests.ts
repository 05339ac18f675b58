import { basename, posix, resolve } from "node:path";
import { dig, textOf } from "../../base/data/json.js";
import { formatRef, type ObjectRef, splitApiVersion } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { readFolder } from "../../base/fs/folder.js";
import { localPath } from "../../base/fs/paths.js";
import { decodeText, readUserFile } from "../../base/fs/text-file.js";
import { SourceFiles } from "../../engine/charts/files.js";
import { parseYamlFiles } from "../../engine/charts/yaml.js";
import type { RenderContext } from "../../engine/context.js";
import { kindOnDisk } from "../../engine/file-view.js";
import type { SourceLocation } from "../../module/types.js";
import type { Source, SourceInput } from "../source.js";
import { manifestName } from "./detect.js";
import {
  type Item,
  itemAt,
  itemsOf,
  localReference,
  members,
  plainOutput,
  sourceError,
  withoutToolConfig,
  withoutValues,
} from "./plain-objects.js";

/** A YAML or JSON file, a folder of them, or the address of one. */
export async function manifestsSource(
  location: SourceLocation,
  outer: RenderContext,
): Promise<Source> {
  const { module, contents, shown, dir } = await read(location, outer);
  const texts = [...contents].map(
    ([name, bytes]) => [name, Buffer.from(decodeText(bytes, shown(name)))] as const,
  );
  const files = new SourceFiles(module.repository, new Map(texts));
  const { refuse, methods } = withoutValues("manifests");
  return {
    ...methods,
    type: "manifests",
    digest: module.digest,
    async render(input, context) {
      refuse(input);
      const items = itemsOf(await parseYamlFiles(files, {}, context), shown);
      if (dir) await refuseMoved({ dir, label: module.repository, items }, input, context);
      return plainOutput(module, { items: withoutToolConfig(items, context) }, input);
    },
  };
}

async function read(location: SourceLocation, context: RenderContext) {
  if (/^https?:\/\//.test(location.url)) {
    const { name, bytes, digest } = await (
      await import("../../chart/address.js")
    ).fetchAddress(location, context);
    const module = {
      name: posix.basename(name),
      repository: name,
      version: "",
      digest,
      type: "manifests",
    } as const;
    return { module, contents: new Map([["download", bytes]]), shown: () => name };
  }
  const label = localPath(location.url);
  const path = resolve(context.cwd, label);
  const module = localReference("manifests", label, path);
  if (kindOnDisk(path) !== "d") {
    const contents = new Map([[basename(path), await readUserFile(label, context.cwd)]]);
    return { module, contents, shown: () => label };
  }
  const shown = (name: string) => posix.join(label, name);
  const contents = readFolder(path, {
    label,
    skip: (name, isDirectory) => isDirectory || !manifestName.test(name) || name.startsWith("."),
    onOuterLink: (name) => refuseOuterLink(shown(name)),
  });
  return { module, contents, shown, dir: path };
}

/** Subfolders are not read, so an object whose file has moved into one would be pruned. */
async function refuseMoved(
  { dir, label, items }: { dir: string; label: string; items: readonly Item[] },
  { remembered, namespace }: SourceInput,
  context: RenderContext,
): Promise<void> {
  const find = (among: readonly Item[], ref: ObjectRef) =>
    among.find(
      ({ value }) =>
        dig(value, "metadata", "name") === ref.name &&
        dig(value, "kind") === ref.kind &&
        splitApiVersion(textOf(dig(value, "apiVersion"))).group === ref.group &&
        ["", dig(value, "metadata", "namespace") || namespace].includes(ref.namespace),
    );
  const rendered = items.flatMap(members);
  const gone = remembered?.objects?.filter((ref) => !find(rendered, ref)) ?? [];
  if (gone.length === 0) return;
  const contents = readFolder(dir, {
    label,
    skip: (name, isDirectory) =>
      /(^|\/)(\.|node_modules$)/.test(name) ||
      !(isDirectory || (name.includes("/") && manifestName.test(name))),
    onOuterLink() {},
  });
  if (contents.size === 0) return;
  const below = (await parseYamlFiles(new SourceFiles(label, contents), {}, context))
    .map(({ file, line, value }) => itemAt(value, { file: posix.join(label, file), line }))
    .flatMap(members);
  const problems = gone.flatMap((ref) => {
    const at = find(below, ref)?.origin.at;
    const message = `${formatRef(ref)} would leave the instance, because subfolders are not read`;
    const fix = `move the file up into ${label}; to remove the object, take the file out of that folder`;
    return at ? { at, message, fix } : [];
  });
  if (problems.length > 0) throw sourceError("SOURCE_SUBFOLDER", problems);
}

export function refuseOuterLink(file: string): never {
  const message = "this link leads out of the source's folder";
  const fix = "put a copy of the file in its place";
  throw new UserError({ code: "SOURCE_LINK", at: { file }, message, fix });
}
