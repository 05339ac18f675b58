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
}
