import { readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { notice } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import { fileError } from "../../base/fs/file-errors.js";
import { localPath } from "../../base/fs/paths.js";
import { makeTemporaryDirectory, removeDirectory } from "../../base/fs/temporary.js";
import { formatBytes, limitError, limits } from "../../base/limits.js";
import { shippedPath } from "../../base/package.js";
import { nearest } from "../../base/suggest.js";
import { kindOnDisk } from "../../engine/file-view.js";
import type { RenderContext } from "../../engine/context.js";

const builtIn = ["minimal", "starter"];

/** Timoni's guides name these. Without a tag they mean ours, which need no network. */
const builtInByUrl = new Map([
  ["oci://ghcr.io/stefanprodan/timoni/minimal", "minimal"],
  ["oci://ghcr.io/stefanprodan/timoni/blueprints/starter", "starter"],
]);

/** By POSIX path. */
export type Files = Map<string, { content: Buffer; executable?: boolean }>;

export interface Blueprint {
  files: Files;
  /** The word that stands for the new module's name. */
  placeholder: string;
}

/** Reads a built-in blueprint, a directory or an `oci://` artifact. */
export async function readBlueprint(
  { blueprint, creds }: { blueprint: string; creds?: string },
  context: RenderContext,
): Promise<Blueprint> {
  const standIn = builtInByUrl.get(blueprint);
  if (standIn) {
    context.emit(notice(`using the built-in blueprint ${standIn}; add a tag to pull ${blueprint}`));
  }
  const name = standIn ?? blueprint;
  if (builtIn.includes(name)) {
    return { files: readTree(shippedPath("blueprints", name)), placeholder: name };
  }
  const dir = blueprint.startsWith("oci://")
    ? await pullBlueprint(blueprint, creds, context)
    : findDirectory(blueprint, context.cwd);
  if (kindOnDisk(join(dir, "cue.mod", "module.cue")) !== "f") {
    throw new UserError({
      code: "BLUEPRINT",
      message: `${blueprint} is no blueprint: it has no cue.mod/module.cue`,
      fix: "name a module, in which the word blueprint may stand for the new name",
    });
  }
  return { files: readTree(dir), placeholder: "blueprint" };
}

async function pullBlueprint(url: string, creds: string | undefined, context: RenderContext) {
  const { pullArtifact } = await import("../../oci/pull.js");
  const { parseReference } = await import("../../oci/reference.js");
  const reference = parseReference(url);
  const target = makeTemporaryDirectory(context.env);
  context.scope.defer(() => removeDirectory(target));
  await pullArtifact({ reference, target, creds }, context);
  return target;
}

function findDirectory(blueprint: string, cwd: string): string {
  const dir = resolve(cwd, localPath(blueprint));
  if (kindOnDisk(dir) === "d") return dir;
  const guess = nearest(blueprint, builtIn);
  throw new UserError({
    code: "BLUEPRINT",
    message: `blueprint not found: ${blueprint}`,
    fix: guess
      ? `did you mean ${guess}?`
      : `name ${builtIn.join(", ")}, a directory or an oci:// URL`,
  });
}

/** All files but Git's own. Links are followed, since a relative one would break in the copy. */
export function readTree(root: string): Files {
  const files: Files = new Map();
  let [entries, bytes] = [0, 0];
  const visit = (path: string, above: readonly string[]) => {
    const full = join(root, path);
    try {
      const info = statSync(full);
      if (++entries > limits.archiveEntries) {
        throw limitError(`${root} has more files than`, String(limits.archiveEntries));
      }
      if ((bytes += info.size) > limits.archiveBytes) {
        throw limitError(`${root} is larger than`, formatBytes(limits.archiveBytes));
      }
      if (info.isFile()) {
        files.set(path, { content: readFileSync(full), executable: (info.mode & 0o100) > 0 });
      }
      const real = info.isDirectory() ? realpathSync(full) : undefined;
      if (!real || above.includes(real)) return;
      for (const name of readdirSync(full)) {
        if (name !== ".git") visit(path ? `${path}/${name}` : name, [...above, real]);
      }
    } catch (error) {
      throw fileError("read", full, error);
    }
  };
  visit("", []);
  return files;
}
