import { basename, posix, resolve } from "node:path";
import { UserError } from "../../base/errors.js";
import { readFolder } from "../../base/fs/folder.js";
import { localPath } from "../../base/fs/paths.js";
import { decodeText, readUserFile } from "../../base/fs/text-file.js";
import { SourceFiles } from "../../engine/charts/files.js";
import { parseYamlFiles } from "../../engine/charts/yaml.js";
import type { RenderContext } from "../../engine/context.js";
import { kindOnDisk } from "../../engine/file-view.js";
import type { SourceLocation } from "../../module/types.js";
import type { Source } from "../source.js";
import { manifestName } from "./detect.js";
import { itemsOf, localReference, plainOutput, withoutValues } from "./plain-objects.js";

/** A YAML or JSON file, a folder of them, or the address of one. */
export async function manifestsSource(
  location: SourceLocation,
  outer: RenderContext,
): Promise<Source> {
  const { module, contents, shown } = await read(location, outer);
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
      return plainOutput(module, { items }, input);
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
  return { module, contents, shown };
}

export function refuseOuterLink(file: string): never {
  const message = "this link leads out of the source's folder";
  const fix = "put a copy of the file in its place";
  throw new UserError({ code: "SOURCE_LINK", at: { file }, message, fix });
}
