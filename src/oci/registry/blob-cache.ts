import { type CacheSection, openCache } from "../../base/fs/cache-dir.js";
import { digestHex, digestOf } from "../digest.js";
import type { Descriptor } from "../manifest.js";
import { checkTotalSize, getBlobs } from "./blobs.js";
import type { Client } from "./client.js";

/** Content by its digest. It is hashed on every read, so a damaged entry is a miss. */
export interface BlobCache {
  read(digest: string): Buffer | undefined;
  write(digest: string, content: Buffer): void;
}

export function openBlobCache(cacheDir: string | undefined, section: CacheSection): BlobCache {
  const cache = openCache(cacheDir, section);
  return {
    read(digest) {
      const content = cache.read(digestHex(digest));
      return content && digestOf(content) === digest ? content : undefined;
    },
    write: (digest, content) => cache.write(digestHex(digest), content),
  };
}

/**
 * Takes blobs from the cache or the registry and hands them to `use`. The new ones are cached
 * only once that has succeeded, so a bad artifact leaves the cache as it was.
 */
export async function useBlobs(
  client: Client,
  cache: BlobCache,
  blobs: readonly Descriptor[],
  use: (contents: Buffer[]) => Promise<void> | void,
): Promise<void> {
  checkTotalSize(blobs, client.url);
  const cached = new Map(blobs.map(({ digest }) => [digest, cache.read(digest)]));
  const missing = blobs.filter(({ digest }) => !cached.get(digest));
  const contents = await getBlobs(client, missing);
  const fetched = new Map(missing.map(({ digest }, index) => [digest, contents[index]]));
  await use(blobs.flatMap(({ digest }) => cached.get(digest) ?? fetched.get(digest) ?? []));
  for (const [digest, content] of fetched) if (content) cache.write(digest, content);
}
