import { chmodSync, existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { type Context, warning } from "../../base/context.js";
import { formatRef, isSecret, type KubeObject, refOf } from "../../base/data/object.js";
import { formatYaml } from "../../base/data/yaml-output.js";
import { UserError } from "../../base/errors.js";
import { fileError } from "../../base/fs/file-errors.js";
import { objectKey } from "../../render/mask.js";
import type { SecretField } from "../../render/types.js";

/** `[NAMESPACE_][GROUP_]VERSION_KIND_NAME.yaml`, with the namespace only if there are several. */
export function exportNames(objects: readonly KubeObject[]): Map<string, KubeObject> {
  const spread =
    new Set(objects.map(({ metadata }) => metadata.namespace).filter(Boolean)).size > 1;
  const files = new Map<string, KubeObject>();
  for (const object of objects) {
    const { group, version, kind, namespace, name } = refOf(object);
    const parts = [spread ? namespace : "", group, version, kind, name].filter(Boolean);
    // A separator would lead out of the directory, and Windows has no colon in a name.
    const barred = process.platform === "win32" ? /[\\/:*?"<>|\p{Cc}]/gu : /[\\/\p{Cc}]/gu;
    const file = `${parts.join("_").toLowerCase().replace(barred, "_")}.yaml`;
    const other = files.get(file);
    if (other && formatYaml(other) !== formatYaml(object)) {
      throw new UserError({
        code: "EXPORT_CLASH",
        message: `${formatRef(refOf(other))} and ${formatRef(refOf(object))} would both be written to ${file}`,
        fix: "rename one of them, or build without --output-dir",
      });
    }
    files.set(file, object);
  }
  return files;
}

/**
 * Writes each object to a file under `dir/INSTANCE`. Files that are there already stay or are
 * replaced. `complete` says that these are all of the bundle's instances.
 */
export function exportInstances(
  instances: readonly { name: string; objects: KubeObject[]; secretFields?: SecretField[] }[],
  { dir, complete }: { dir: string; complete: boolean },
  { cwd, emit }: Context,
): { dir: string; count: number }[] {
  const planned = instances.map(({ name, objects, secretFields = [] }) => ({
    withSecrets: new Set(secretFields.map(({ object }) => object)),
    folder: join(dir, name),
    files: exportNames(objects),
  }));
  const written = planned.map(({ folder, files, withSecrets }) => {
    try {
      mkdirSync(resolve(cwd, folder), { recursive: true });
      for (const [file, object] of files) {
        const path = resolve(cwd, folder, file);
        const secret = isSecret(object) || withSecrets.has(objectKey(object));
        // A file that exists keeps its mode, so it is made private before the secret is in it.
        if (secret && existsSync(path)) chmodSync(path, 0o600);
        writeFileSync(path, formatYaml(object), { mode: secret ? 0o600 : 0o644 });
      }
    } catch (error) {
      throw fileError("write to", folder, error);
    }
    return { dir: folder, count: files.size };
  });
  const fresh = new Map(planned.map(({ folder, files }) => [folder, files]));
  const folders = complete ? listing(dir, cwd) : [...fresh.keys()];
  const stale = folders.flatMap((folder) =>
    listing(folder, cwd).filter(
      (path) => objectFile.test(basename(path)) && !fresh.get(folder)?.has(basename(path)),
    ),
  );
  if (stale.length > 0) {
    const more = stale.length > 5 ? ` and ${stale.length - 5} more` : "";
    const message = `this build did not write ${stale.slice(0, 5).join(", ")}${more}`;
    const fix = 'delete what is stale, or use "timoni bundle export", which does that itself';
    emit(warning(message, { fix }));
  }
  return written;
}

/** The names that `exportNames` gives. */
const objectFile = /(^|_)v\d\w*_[a-z\d]+_.+\.yaml$/;

/** Nothing for a file, or for a folder that cannot be read. */
function listing(folder: string, cwd: string): string[] {
  try {
    return readdirSync(resolve(cwd, folder))
      .sort()
      .map((name) => join(folder, name));
  } catch {
    return [];
  }
}
