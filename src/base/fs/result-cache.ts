import { createCipheriv, createDecipheriv, createHash, hkdfSync, randomBytes } from "node:crypto";
import { linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, isAbsolute, join, relative } from "node:path";
import { once } from "../concurrency.js";
import type { Environment } from "../context.js";
import { type Json, parseJson, stringifyJson } from "../data/json.js";
import { shippedPath } from "../package.js";
import { openCache } from "./cache-dir.js";
import { homeDirectory } from "./paths.js";

/** One evaluation's place in the cache. */
export interface CacheEntry {
  /** Undefined for an entry that is absent or damaged. */
  read(): Json | undefined;
  write(result: unknown): void;
}

/** A hash of all the code in dist/. Two installs from Git can differ and have the same version. */
const buildId = once(() => readFileSync(shippedPath("dist", "build.id"), "utf8"));

const [keyBytes, nonceBytes, tagBytes] = [32, 12, 16];

/**
 * Renders hold secrets and CI systems upload cache folders, so an entry's name and key are derived
 * from its inputs and a private key kept elsewhere. Undefined if there can be no such key.
 */
export function resultCacheEntry(
  inputs: unknown,
  { cacheDir, env }: { cacheDir: string | undefined; env: Environment },
): CacheEntry | undefined {
  const privateKey = cacheDir === undefined ? undefined : loadPrivateKey(cacheDir, env);
  if (!privateKey) return undefined;
  const digest = createHash("sha256").update(stringifyJson([buildId(), inputs]));
  const salt = digest.digest();
  const derive = (use: string) => Buffer.from(hkdfSync("sha256", privateKey, salt, use, keyBytes));
  const [name, key] = [derive("name").toString("hex"), derive("key")];
  const cache = openCache(cacheDir, "renders");
  return {
    read() {
      const sealed = cache.read(name);
      if (!sealed) return undefined;
      try {
        const nonce = sealed.subarray(0, nonceBytes);
        const decipher = createDecipheriv("aes-256-gcm", key, nonce, { authTagLength: tagBytes });
        decipher.setAuthTag(sealed.subarray(-tagBytes));
        const text = decipher.update(sealed.subarray(nonceBytes, -tagBytes));
        decipher.final();
        return parseJson(text.toString());
      } catch {
        return undefined;
      }
    },
    write(result) {
      const nonce = randomBytes(nonceBytes);
      const cipher = createCipheriv("aes-256-gcm", key, nonce);
      const text = cipher.update(stringifyJson(result));
      cache.write(name, Buffer.concat([nonce, text, cipher.final(), cipher.getAuthTag()]));
    },
  };
}

function loadPrivateKey(cacheDir: string, env: Environment): Buffer | undefined {
  const home = homeDirectory(env);
  const named = process.platform === "win32" ? env.LOCALAPPDATA : env.XDG_STATE_HOME;
  const state = named && isAbsolute(named) ? named : home && join(home, ".local", "state");
  if (!state) return undefined;
  const path = join(state, "timoni", "render.key");
  const fromCache = relative(cacheDir, path);
  if (!fromCache.startsWith("..") && !isAbsolute(fromCache)) return undefined;
  return readKey(path) ?? createKey(path);
}

function readKey(path: string): Buffer | undefined {
  try {
    const key = readFileSync(path);
    if (key.length === keyBytes) return key;
    rmSync(path);
  } catch {
    // It is absent or out of reach.
  }
  return undefined;
}

/** Linking never replaces a file, so runs that start together end up with one key. */
function createKey(path: string): Buffer | undefined {
  const draft = `${path}.${randomBytes(8).toString("hex")}`;
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    try {
      writeFileSync(draft, randomBytes(keyBytes), { mode: 0o600 });
      linkSync(draft, path);
    } finally {
      rmSync(draft, { force: true });
    }
  } catch {
    // Another run came first, or there is nowhere to write and renders go uncached.
  }
  return readKey(path);
}
