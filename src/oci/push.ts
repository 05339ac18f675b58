import { notice } from "../base/context.js";
import type { Artifact } from "./archive/artifact.js";
import { putBlobs } from "./registry/blobs.js";
import type { Client } from "./registry/client.js";
import { putManifest, resolveDigest } from "./registry/manifest-requests.js";
import { hasStatus } from "./registry/registry-error.js";
import { requireCosign, signDigest, type SignOptions } from "./signing/cosign.js";

/** Undefined for a tag that is absent, or that an account which may only write cannot see. */
export async function unlessAbsent<T>(lookup: Promise<T>): Promise<T | undefined> {
  try {
    return await lookup;
  } catch (error) {
    if (hasStatus(error, 403, 404)) return undefined;
    throw error;
  }
}

/**
 * Uploads an artifact and points `tags` at it, in order. It is signed before any tag moves, so a
 * tag never names an unsigned artifact.
 */
export async function pushArtifact(
  client: Client,
  { manifest, blobs }: Artifact,
  { tags, sign }: { tags: readonly string[]; sign?: SignOptions },
): Promise<void> {
  if (sign) await requireCosign(client.context);
  const before = new Map<string, string | undefined>();
  for (const tag of tags) {
    before.set(tag, await unlessAbsent(resolveDigest(client, tag)));
  }
  // A registry with immutable tags refuses even the same content, so those are left alone.
  const moving = [...before].filter(([, digest]) => digest !== manifest.digest);
  if (moving.length === before.size) await putBlobs(client, blobs);
  if (sign) {
    if (moving.length === before.size) await putManifest(client, manifest, manifest.digest);
    await signDigest(client, manifest.digest, sign);
    client.context.emit(notice(`signed ${manifest.digest} with cosign`));
  }
  for (const [tag] of moving) await putManifest(client, manifest, tag);
}
