import { readFileSync } from "node:fs";
import { posix } from "node:path";
import { type Context, notice } from "../../base/context.js";
import type { TarEntry } from "../../oci/archive/tar-writer.js";
import { shippedSchemasFor } from "../vendor/shipped-files.js";

/**
 * The entries to add for the shipped schemas that a module uses without vendoring them. Go Timoni
 * ships none, and a published module should not change with the release that builds it.
 */
export function missingSchemas(
  dir: string,
  packed: readonly TarEntry[],
  { emit }: Context,
): TarEntry[] {
  const names = new Set(packed.map(({ name }) => name));
  const added: TarEntry[] = [];
  const roots = new Set<string>();
  for (const { path, file } of shippedSchemasFor(dir)) {
    added.push({ name: path, content: readFileSync(file) });
    roots.add(path.split("/").slice(0, 3).join("/"));
    for (let name = posix.dirname(path); !names.has(name); name = posix.dirname(name)) {
      names.add(name);
      added.push({ name });
    }
  }
  if (roots.size > 0) emit(notice(`packed the shipped schemas as ${[...roots].join(" and ")}`));
  return added;
}
