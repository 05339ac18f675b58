import { UserError } from "../../base/errors.js";
import { replaceFile } from "../../base/fs/replace-file.js";
import { shownUrl } from "../../base/net/url-login.js";
import { BundleSources } from "../build/sources.js";
import type { Fleet } from "../fleet.js";
import { loadModules } from "../load/load.js";
import { requireNamespace } from "../load/namespaces.js";
import type { BuildOptions } from "../types.js";
import {
  type ClusterLock,
  formatLock,
  type LockedVersions,
  type LockEntry,
} from "../../store/lock-file.js";
import { defaultCluster, type InstanceSource, isRemote, whyOutdated } from "./follow.js";

/** One entry that was added, moved or removed. */
export interface LockChange {
  cluster?: string;
  instance: string;
  from?: LockEntry;
  to?: LockEntry;
}

export interface RenewedLock {
  path: string;
  changes: LockChange[];
  /** Whether the file has to be written. */
  differs: boolean;
  write(): Promise<void>;
}

interface RenewOptions extends Pick<BuildOptions, "namespace" | "package" | "creds" | "verify"> {
  offline?: boolean;
  /** Whether a bundle of this name is to be locked. By default any is. */
  covers?(bundle: string): boolean;
  /** Whether to resolve an instance again although its entry is current. By default none is. */
  moves?(instance: InstanceSource): boolean;
  /** An instance as it will be once the bundle's files have been edited. */
  edited?(instance: InstanceSource): InstanceSource;
}

/** Resolves the remote sources of the selected clusters. Entries of other bundles and clusters stay. */
export async function renewLock(fleet: Fleet, options: RenewOptions): Promise<RenewedLock> {
  const { context } = fleet;
  const { path, lock: before } = await fleet.lockFile();
  if (!path) {
    const message = "a bundle that is not read from a file has no place for its lock file";
    throw new UserError({ code: "USAGE", message, fix: "pass --lock-file" });
  }
  const lock: LockedVersions =
    structuredClone(before) ?? new Map<string, Map<string, ClusterLock>>();
  const sources = new BundleSources(options, context);
  const changes: LockChange[] = [];
  for (const target of fleet.targets) {
    const variables = await target.variables(options.offline ? "offline" : "run");
    const bundle = await loadModules({ source: await fleet.source(), variables }, context);
    if (options.covers?.(bundle.name) === false) continue;
    requireNamespace(bundle.instances, options);
    const clusters = lock.get(bundle.name) ?? new Map<string, ClusterLock>();
    const old = clusters.get(target.name ?? defaultCluster) ?? new Map<string, LockEntry>();
    const remote = bundle.instances
      .filter(({ module }) => isRemote(module))
      .map((instance) => options.edited?.(instance) ?? instance);
    for (const instance of remote) {
      const { name, module } = instance;
      refuseSecretUrl(instance, fleet);
      const entry = old.get(name);
      if (entry && !whyOutdated(module, entry) && !options.moves?.(instance)) module.locked = entry;
    }
    await sources.fetchAll(remote);

    const entries: ClusterLock = new Map();
    for (const instance of remote) {
      const { url, version: requested, locked } = instance.module;
      const { version = "", digest } = await sources.of(instance);
      entries.set(instance.name, { requested, version, digest, ...locked, url: shownUrl(url) });
    }
    for (const instance of new Set([...entries.keys(), ...old.keys()])) {
      const [from, to] = [old.get(instance), entries.get(instance)];
      if (!sameEntry(from, to)) changes.push({ cluster: target.name, instance, from, to });
    }
    lock.set(bundle.name, clusters.set(target.name ?? defaultCluster, entries));
  }
  const text = formatLock(lock);
  const differs = !before || formatLock(before) !== text;
  return { path, changes, differs, write: () => replaceFile(path, context.cwd, text) };
}

function sameEntry(a: LockEntry | undefined, b: LockEntry | undefined): boolean {
  const keys = ["url", "requested", "version", "digest"] as const;
  return keys.every((key) => a?.[key] === b?.[key]);
}

/** The lock file is committed, so it must not hold a token that a runtime value put into a URL. */
function refuseSecretUrl({ name, module }: InstanceSource, { context }: Fleet): void {
  if (!context.scope.secrets.areIn(shownUrl(module.url)) && !/^[^/]*\/\/[^/]*@/.test(module.url))
    return;
  throw new UserError({
    code: "LOCK_SECRET",
    at: module.at,
    message: `the URL of ${name} holds a secret, which the lock file would show`,
    fix: "give the login to the registry or repository in another way, such as --creds",
  });
}
