import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { errorCode } from "../base/errors.js";
import { limits } from "../base/limits.js";
import type { Workspace } from "./workspace.js";

// The questions and statuses of engine/bridge/host/host.go.
const [askKind, askContent, askEntries] = [0, 1, 2];
const [notFound, denied, tooLarge] = [-1, -2, -3];

type Kind = "f" | "d";

/** Answers the bridge's questions about a workspace, and about nothing outside it. */
export class FileView {
  private readonly files: ReadonlyMap<string, string>;
  /** The entries that exist only because of a mount or a file in memory, by directory. */
  private readonly implied = new Map<string, Map<string, Kind>>();
  private readonly mounts: Workspace["mounts"];

  constructor({ mounts, files = {} }: Workspace = { mounts: [] }) {
    this.files = new Map(Object.entries(files));
    this.mounts = mounts.toSorted((a, b) => b.at.length - a.at.length);
    for (const { at } of mounts) this.imply(at, "d");
    for (const path of this.files.keys()) this.imply(path, "f");
  }

  /** `path` is absolute and clean. A number is a refusal. */
  ask(question: number, path: string): Uint8Array | number {
    try {
      if (question === askContent) return this.content(path);
      const kind = this.kind(path);
      if (!kind) return notFound;
      if (question === askKind) return Buffer.from(kind);
      return kind === "d" ? Buffer.from(this.entries(path)) : notFound;
    } catch (error) {
      return ["EACCES", "EPERM"].includes(errorCode(error) ?? "") ? denied : notFound;
    }
  }

  /** The answers that a call is likely to ask for: the files in memory, and their directories. */
  foresee(): { question: number; path: string; answer: string }[] {
    const files = [...this.files].map(([path, answer]) => ({ question: askContent, path, answer }));
    const folders = [...this.implied.keys()].flatMap((path) => {
      const answer = this.ask(askEntries, path);
      return typeof answer === "number" ? [] : { question: askEntries, path, answer: `${answer}` };
    });
    return [...files, ...folders];
  }

  private imply(path: string, kind: Kind): void {
    if (path === "/") return;
    const slash = path.lastIndexOf("/");
    const parent = path.slice(0, slash) || "/";
    const siblings = this.implied.get(parent) ?? new Map<string, Kind>();
    if (siblings.size === 0) this.imply(parent, "d");
    this.implied.set(parent, siblings.set(path.slice(slash + 1), kind));
  }

  private onDisk(path: string): string | undefined {
    const mount = this.mounts.find(({ at }) => path === at || path.startsWith(`${at}/`));
    const parts = path.slice(mount?.at.length).split("/");
    // A backslash is a separator on Windows, where it could lead out of the mount.
    if (!mount || parts.some((part) => part === ".." || part.includes("\\"))) return undefined;
    return join(mount.dir, ...parts);
  }

  private kind(path: string): Kind | undefined {
    if (this.files.has(path)) return "f";
    if (this.implied.has(path)) return "d";
    const real = this.onDisk(path);
    return real === undefined ? undefined : kindOnDisk(real);
  }

  private content(path: string): Uint8Array | number {
    const text = this.files.get(path);
    if (text !== undefined) return Buffer.from(text);
    const real = this.onDisk(path);
    if (real === undefined) return notFound;
    const stats = statSync(real);
    if (!stats.isFile()) return notFound;
    return stats.size > limits.fileBytes ? tooLarge : readFileSync(real);
  }

  private entries(path: string): string {
    const found = new Map<string, Kind>();
    const real = this.onDisk(path);
    if (real !== undefined && kindOnDisk(real) === "d") {
      for (const entry of readdirSync(real, { withFileTypes: true })) {
        const kind = entry.isFile()
          ? "f"
          : entry.isDirectory()
            ? "d"
            : kindOnDisk(join(real, entry.name));
        if (kind) found.set(entry.name, kind);
      }
    }
    for (const [name, kind] of this.implied.get(path) ?? []) found.set(name, kind);
    return [...found].map(([name, kind]) => `${kind}${name}/`).join("");
  }
}

/** Follows links. Pipes and devices count as absent, since reading one may never end. */
export function kindOnDisk(path: string): Kind | undefined {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats?.isFile() ? "f" : stats?.isDirectory() ? "d" : undefined;
  } catch (error) {
    if (errorCode(error) === "ELOOP" || errorCode(error) === "ENOTDIR") return undefined;
    throw error;
  }
}
