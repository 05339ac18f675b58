import { randomUUID } from "node:crypto";
import {
  lstatSync,
  mkdirSync,
  opendirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmdirSync,
  rmSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { limits } from "../limits.js";
import { fileError } from "./file-errors.js";

/**
 * The cache may be any directory, so a file counts as an entry only if both its folder and its
 * name are as below. Layers lie where Go Timoni keeps them, so that the two programs share them.
 */
const sections = {
  layers: { folder: "", extension: ".tgz" },
  manifests: { folder: "manifests", extension: ".manifest" },
  renders: { folder: "renders", extension: ".render" },
  discovery: { folder: "discovery", extension: ".discovery" },
} as const;

export type CacheSection = keyof typeof sections;

/** A write under way, or one that a killed run left. Go Timoni's are `.layer-NUMBER`. */
const unfinishedName = /^(\.timoni-[\da-f-]{36}|\.layer-\d+)$/;
const abandonedAfterMs = 3_600_000;

/** A small file takes a whole block of the disk. */
const blockBytes = 4096;
/** Up to this many files, the cache is measured before every write. */
const fewFiles = 200;

/** Entries by key, which is 64 hex digits. A failure of the disk is a miss, never an error. */
export interface Cache {
  /** The bytes may be damaged: the caller checks them. */
  read(key: string): Buffer | undefined;
  /** Readers see all of the entry or none. The least recently used entries make room for it. */
  write(key: string, content: Uint8Array | string): void;
  remove(key: string): void;
}

export function openCache(
  cacheDir: string | undefined,
  section: CacheSection,
  maxBytes: number = limits.cacheBytes,
): Cache {
  if (cacheDir === undefined) return { read: () => undefined, write() {}, remove() {} };
  const { folder, extension } = sections[section];
  const pathOf = (key: string) => {
    if (!/^[\da-f]{64}$/.test(key)) throw new Error(`not a cache key: ${key}`);
    return join(cacheDir, folder, key + extension);
  };
  return {
    read(key) {
      const path = pathOf(key);
      const entry = attempt(() => lstatSync(path, { throwIfNoEntry: false }));
      if (!entry?.isFile() || entry.size > maxBytes) return undefined;
      attempt(() => utimesSync(path, new Date(), new Date()));
      return attempt(() => readFileSync(path));
    },
    write(key, content) {
      const path = pathOf(key);
      const size = Buffer.byteLength(content);
      if (size > maxBytes) return;
      makeRoom(cacheDir, size, maxBytes);
      const unfinished = join(dirname(path), `.timoni-${randomUUID()}`);
      attempt(() => {
        mkdirSync(dirname(path), { recursive: true });
        writeFileSync(unfinished, content, { mode: 0o600 });
        renameSync(unfinished, path);
      });
      attempt(() => rmSync(unfinished, { force: true }));
    },
    remove(key) {
      const path = pathOf(key);
      attempt(() => rmSync(path, { force: true }));
    },
  };
}

/** Removes every entry, and nothing else that the directory holds. */
export function cleanCache(cacheDir: string): { files: number; bytes: number } {
  const entries = listEntries(cacheDir);
  for (const { path } of entries) {
    try {
      rmSync(path, { force: true });
    } catch (error) {
      throw fileError("remove", path, error);
    }
  }
  const folders = new Set(entries.map(({ path }) => dirname(path)));
  for (const folder of folders) if (folder !== join(cacheDir)) attempt(() => rmdirSync(folder));
  return { files: entries.length, bytes: entries.reduce((sum, { size }) => sum + size, 0) };
}

/**
 * Measuring the cache costs a system call for each entry. A large one is therefore measured at
 * random, on average once for each 1/128 of its limit that is written, and cut to 7/8 of it. The
 * chance that it uses up that margin unmeasured is e^-16. Runs share no counter that could be lost.
 */
function makeRoom(cacheDir: string, size: number, maxBytes: number): void {
  if (hasFewFiles(cacheDir)) return evict(cacheDir, maxBytes - size);
  const chance = Math.max(size, blockBytes) / (maxBytes / 128);
  if (Math.random() < chance) evict(cacheDir, (maxBytes * 7) / 8 - size);
}

function hasFewFiles(cacheDir: string): boolean {
  let files = 0;
  for (const { folder } of Object.values(sections)) {
    const listing = attempt(() => opendirSync(join(cacheDir, folder)));
    while (files <= fewFiles && attempt(() => listing?.readSync())) files++;
    attempt(() => listing?.closeSync());
  }
  return files <= fewFiles;
}

function evict(cacheDir: string, keepBytes: number): void {
  let total = 0;
  for (const entry of listEntries(cacheDir).sort((a, b) => b.usedAt - a.usedAt)) {
    if (!entry.unfinished) total += Math.max(entry.size, blockBytes);
    const stale = entry.unfinished
      ? Date.now() - entry.usedAt > abandonedAfterMs
      : total > keepBytes;
    if (stale) attempt(() => rmSync(entry.path, { force: true }));
  }
}

function listEntries(cacheDir: string) {
  return Object.values(sections).flatMap(({ folder, extension }) =>
    (attempt(() => readdirSync(join(cacheDir, folder))) ?? []).flatMap((name) => {
      const unfinished = unfinishedName.test(name);
      const ours = unfinished || (/^[\da-f]{64}/.test(name) && name.slice(64) === extension);
      const path = join(cacheDir, folder, name);
      const stats = ours ? attempt(() => lstatSync(path)) : undefined;
      return stats?.isFile() ? { path, size: stats.size, usedAt: stats.mtimeMs, unfinished } : [];
    }),
  );
}

function attempt<T>(operation: () => T): T | undefined {
  try {
    return operation();
  } catch {
    return undefined;
  }
}
