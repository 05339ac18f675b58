import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { unzipSync } from "fflate";
import { errorMessage, UserError } from "../../base/errors.js";
import { fileError } from "../../base/fs/file-errors.js";
import { limits } from "../../base/limits.js";
import { ArchiveBudget, damagedArchive, entrySegments } from "./archive-error.js";

/**
 * Unpacks a zip file into a new directory of the caller's own. Every entry becomes a plain file,
 * and all names and sizes are checked before the first is inflated.
 */
export function unpackZip(zip: Uint8Array, { dir, archive }: { dir: string; archive: string }) {
  // It is inflated in memory, so the lower of the two limits holds.
  const budget = new ArchiveBudget(archive, limits.artifactBytes);
  let files: Record<string, Uint8Array>;
  try {
    unzipSync(zip, {
      filter({ name, size, originalSize }) {
        entrySegments(name, archive);
        budget.spend(1, Math.max(size, originalSize));
        return false;
      },
    });
    files = unzipSync(zip, { filter: ({ name }) => !name.endsWith("/") });
  } catch (cause) {
    throw cause instanceof UserError ? cause : damagedArchive(archive, errorMessage(cause), cause);
  }
  try {
    for (const [name, content] of Object.entries(files)) {
      const path = join(dir, ...entrySegments(name, archive));
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content);
    }
  } catch (error) {
    throw fileError("unpack", archive, error);
  }
}
