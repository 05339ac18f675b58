import { compareText } from "../../base/data/json.js";
import { writeTarGzip } from "../../oci/archive/tar-writer.js";
import { digestOf } from "../../oci/digest.js";
import { encodeManifest, mediaTypes } from "../../oci/manifest.js";
import { pushArtifact } from "../../oci/push.js";
import { formatReference, type Reference } from "../../oci/reference.js";
import { withRegistry } from "../../oci/registry/client.js";
import type { RegistryContext } from "../../oci/registry/context.js";
import { fluxMediaTypes } from "./flux.js";

/** Pushes files as a Flux artifact, and resolves to its digest. That depends on the files alone. */
export async function pushForFlux(
  reference: Reference,
  files: readonly { path: string; text: string }[],
  context: RegistryContext,
): Promise<string> {
  const entries = files
    .map(({ path, text }) => ({ name: path, content: Buffer.from(text) }))
    .sort((a, b) => compareText(a.name, b.name));
  const blobs = new Map<string, Buffer>();
  const add = (mediaType: string, content: Buffer) => {
    const digest = digestOf(content);
    blobs.set(digest, content);
    return { mediaType, size: content.length, digest, annotations: {} };
  };
  const config = add(fluxMediaTypes.config, Buffer.from("{}"));
  const layers = [add(fluxMediaTypes.content, writeTarGzip(entries))];
  const bytes = encodeManifest(config, layers, {});
  const raw = { bytes, digest: digestOf(bytes), mediaType: mediaTypes.manifest };
  const artifact = { manifest: { ...raw, config, layers, annotations: {} }, blobs };
  const access = {
    repository: reference,
    push: true,
    doing: `pushing to ${formatReference(reference)}`,
  };
  const tags = [reference.tag ?? "latest"];
  await withRegistry(access, context, (client) => pushArtifact(client, artifact, { tags }));
  return raw.digest;
}
