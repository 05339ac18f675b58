import type { Edition } from "./edition.js";

/** A real directory, shown to the engine at a POSIX path. */
export interface Mount {
  at: string;
  dir: string;
  /** What to call the directory in messages, such as the path as the user typed it. */
  label: string;
}

/** The file system of one engine call: read-only mounts, and files that exist only in memory. */
export interface Workspace {
  mounts: readonly Mount[];
  /** By POSIX path. These hide mounted files of the same path. */
  files?: Readonly<Record<string, string>>;
  /** If it is known, the call goes straight to this edition, and not first to the classic one. */
  edition?: Edition;
}

/** What the user calls the file at a workspace path. Any other text is returned as it is. */
export function displayPath(path: string, { mounts }: Workspace = { mounts: [] }): string {
  const [mount] = mounts
    .filter(({ at }) => path === at || path.startsWith(`${at}/`))
    .sort((a, b) => b.at.length - a.at.length);
  if (!mount) return path;
  const label = mount.label.replace(/(?<=.)[\\/]+$/, "").replace(/^\.[\\/]/, "");
  const inside = path.slice(mount.at.length + 1);
  return label === "." || label === "" ? inside || "." : inside ? `${label}/${inside}` : label;
}
