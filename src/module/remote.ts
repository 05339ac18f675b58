import { existsSync } from "node:fs";
import { join } from "node:path";
import { warning } from "../base/context.js";
import { UserError } from "../base/errors.js";
import { makeTemporaryDirectory, removeDirectory } from "../base/fs/temporary.js";
import { ConnectionError } from "../base/net/connection-error.js";
import type { RenderContext } from "../engine/context.js";
import { unpackLayers } from "../oci/archive/unpack.js";
import { isDigest } from "../oci/digest.js";
import { annotationKeys, parseManifest } from "../oci/manifest.js";
import { contentLayers } from "../oci/pull.js";
import { checkDigest, formatReference, parseRepository } from "../oci/reference.js";
import { type BlobCache, openBlobCache, useBlobs } from "../oci/registry/blob-cache.js";
import { type Client, withRegistry } from "../oci/registry/client.js";
import { findManifest } from "../oci/registry/resolve.js";
import { verifyArguments, verifyDigest } from "../oci/signing/cosign.js";
import { requiredFiles } from "./local.js";
import type { ModuleFolder, SourceLocation } from "./types.js";

/**
 * Fetches a module into a directory that lasts until the run ends. The directory is private
 * rather than in the cache, where another run could remove files in the middle of a render.
 */
export async function openRemoteModule(
  location: SourceLocation,
  context: RenderContext,
): Promise<ModuleFolder> {
  const repository = parseRepository(location.url, "give it with --version or --digest");
  const pin = location.digest ? checkDigest(location.digest) : undefined;
  const wanted = location.range ?? (location.version || undefined);
  const name = formatReference({ ...repository, tag: wanted, digest: wanted ? undefined : pin });
  const verifyFlags = location.verify && (await verifyArguments(location.verify));
  const manifests = openBlobCache(context.cacheDir, "manifests");
  const access = { repository, creds: location.creds, doing: `pulling ${name}` };

  return withRegistry(access, context, async (client) => {
    const manifest = parseManifest(await manifestBytes(client, location, manifests), name);
    const { digest, annotations } = manifest;
    if (pin && digest !== pin) {
      throw new UserError({
        code: "DIGEST_MISMATCH",
        message: `digest mismatch, expected ${pin} got ${digest}`,
        fix: `${name} is not what was pinned: find out why, or give the digest without a version`,
      });
    }
    const layers = contentLayers(manifest, name);
    if (verifyFlags) await verifyDigest(client, digest, verifyFlags);
    const dir = makeTemporaryDirectory(context.env);
    context.scope.defer(() => removeDirectory(dir));
    await useBlobs(client, openBlobCache(context.cacheDir, "layers"), layers, async (contents) => {
      await unpackLayers(contents, { dir, archive: name }, client.context);
      checkIsModule(dir, name);
    });
    if (!manifests.read(digest)) manifests.write(digest, manifest.bytes);
    // The first modules had their version in the revision.
    const version = annotations[annotationKeys.version] ?? annotations[annotationKeys.revision];
    return {
      dir,
      label: client.url,
      repository: client.url,
      version: version ?? "",
      digest,
      ...(Object.keys(annotations).length > 0 && { annotations }),
    };
  });
}

async function manifestBytes(client: Client, location: SourceLocation, cache: BlobCache) {
  const { version, range } = location;
  const digest = location.digest ?? (isDigest(location.expected) ? location.expected : undefined);
  const cached = digest ? cache.read(digest) : undefined;
  if (cached && location.locked) return cached;
  if (digest && !version && !range) return cached ?? (await findManifest(client, { digest })).bytes;
  try {
    return (await findManifest(client, { version: version || undefined, range })).bytes;
  } catch (error) {
    // The tag is asked for only to notice that it has moved; the digest says what to build.
    if (!cached || !(error instanceof ConnectionError)) throw error;
    if (parseManifest(cached, client.url).annotations[annotationKeys.version] !== version) {
      throw error;
    }
    client.context.emit(warning(`${error.message}; using the cached copy of ${digest}`));
    return cached;
  }
}

function checkIsModule(dir: string, name: string): void {
  const missing = requiredFiles.find((file) => !existsSync(join(dir, file)));
  if (!missing) return;
  throw new UserError({
    code: "MODULE_INCOMPLETE",
    message: `${name} is not a module: it has no ${missing}`,
    fix: 'name what "timoni mod push" published; "timoni artifact pull" fetches other artifacts',
  });
}
