import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { warning } from "../../base/context.js";
import { type Problem, UserError } from "../../base/errors.js";
import { readTextFile } from "../../base/fs/text-file.js";
import { shownUrl } from "../../base/net/url-login.js";
import type { RenderContext } from "../../engine/context.js";
import type { BundleSource } from "../load/source.js";
import type { BundleInstance, FleetOptions, InstanceModule } from "../types.js";
import type { ClusterLock, LockedVersions, LockEntry } from "../../store/lock-file.js";

/** The lock's name for the one cluster that there is when no runtime declares any. */
export const defaultCluster = "_default";

export interface LockFile {
  /** Undefined if the bundle has no file to put it beside. */
  path: string | undefined;
  /** Undefined if the file does not exist. */
  lock: LockedVersions | undefined;
}

export type InstanceSource = Pick<BundleInstance, "name" | "module">;

export async function openLockFile(
  { files: [first] }: BundleSource,
  { lockFile }: Pick<FleetOptions, "lockFile">,
  { cwd }: Pick<RenderContext, "cwd">,
): Promise<LockFile> {
  const path = lockFile || (first && !first.transient ? join(first.dir, "timoni.lock") : undefined);
  if (!path || !existsSync(resolve(cwd, path))) return { path, lock: undefined };
  const { parseLock } = await import("../../store/lock-file.js");
  return { path, lock: parseLock(await readTextFile(path, cwd), path) };
}

export function isRemote({ url }: InstanceModule): boolean {
  return !url.startsWith("file://");
}

/** Why an entry no longer stands for what the bundle asks. Undefined if it still does. */
export function whyOutdated(module: InstanceModule, entry: LockEntry): string | undefined {
  const [from, to] = [shownUrl(entry.url), shownUrl(module.url)];
  if (from !== to) return `is locked to ${from}, but comes from ${to}`;
  if (entry.requested !== module.version) {
    return `was locked for version ${entry.requested}, but asks for ${module.version}`;
  }
  if (module.digest && module.digest !== entry.digest) {
    return `is locked to ${entry.digest}, but asks for ${module.digest}`;
  }
  return undefined;
}

interface Following extends Pick<FleetOptions, "lockFile" | "locked"> {
  bundle: string;
  cluster: string | undefined;
  instances: readonly InstanceSource[];
}

/**
 * Pins each instance's module to its entry. An instance without a current entry is resolved afresh
 * with a warning; with `locked` it is an error.
 */
export function followLock(
  { path, lock }: LockFile,
  { bundle, cluster = defaultCluster, instances, locked, lockFile }: Following,
  { emit }: Pick<RenderContext, "emit">,
): void {
  const fix = 'run "timoni bundle lock" with the same files and runtime';
  if (!lock) {
    if (!locked && !lockFile) return;
    const message = path
      ? `the lock file ${path} does not exist`
      : "a bundle that is not read from a file has no lock file beside it";
    throw new UserError({ code: "LOCK_MISSING", message, fix: path ? fix : "pass --lock-file" });
  }
  // The file may be there for another bundle of the same directory.
  if (!locked && !lock.has(bundle)) return;
  const entries: ClusterLock = new Map(lock.get(bundle)?.get(cluster));
  const problems: Problem[] = [];
  for (const { name, module } of instances.filter((it) => isRemote(it.module))) {
    const entry = entries.get(name);
    entries.delete(name);
    const why = entry ? whyOutdated(module, entry) : "has no entry";
    if (why) problems.push({ at: module.at, message: `${name} ${why}` });
    else module.locked = entry;
  }
  for (const [name, { at }] of entries) {
    problems.push({ at, message: `${name} has an entry, but no remote source in the bundle` });
  }
  const message = `${path} is out of date`;
  if (locked && problems.length > 0) {
    throw new UserError({ code: "LOCK_OUTDATED", message, problems, fix });
  }
  for (const { at, message: cause } of problems) emit(warning(`${message}: ${cause}`, { at, fix }));
}

/** For a locked source that now has other content. */
export function lockMismatchError({ url, version, digest, at }: LockEntry, found: string) {
  const source = version ? `version ${version} of ${shownUrl(url)}` : shownUrl(url);
  return new UserError({
    code: "DIGEST_MISMATCH",
    at,
    message: `${source} is locked to ${digest}, but now has the digest ${found}`,
    fix: 'find out why it has changed; "timoni bundle update" accepts the new content',
  });
}
