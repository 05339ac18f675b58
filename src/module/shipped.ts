import { join } from "node:path";
import { shippedPath } from "../base/package.js";
import { kindOnDisk } from "../engine/file-view.js";
import type { Mount } from "../engine/workspace.js";
import { withoutComments } from "./module-file.js";

export const vendorFolders = ["gen", "pkg", "usr"] as const;

/** The roots in `schemas/`: where a module would vendor each, and the command that does it. */
export const shippedRoots = [
  { root: "k8s.io", folder: "gen", command: "timoni mod vendor k8s" },
  { root: "timoni.sh", folder: "pkg", command: "timoni mod vendor timoni" },
] as const;

/** Stand-ins for the roots of which a module has nothing at all, so that versions never mix. */
export function shippedMounts(dir: string, manifest: string, at: string): Mount[] {
  const code = withoutComments(manifest);
  const dependencies = code.slice(code.search(/\bdeps"?\s*:|$/)).replace(/\bmodule"?:.*/, "");
  return shippedRoots
    .filter(({ root }) => !new RegExp(`"${root}[/@][^"]*"\\s*:`).test(dependencies))
    .filter(
      ({ root }) => !vendorFolders.some((name) => kindOnDisk(join(dir, "cue.mod", name, root))),
    )
    .map(({ root, folder }) => ({
      at: `${at}/cue.mod/${folder}/${root}`,
      dir: shippedPath("schemas", root),
      label: root,
    }));
}
