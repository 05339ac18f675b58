import { UserError } from "../base/errors.js";
import { type Installation, installFiles } from "./archive/install.js";
import { unpackLayers } from "./archive/unpack.js";
import {
  annotationKeys,
  type Descriptor,
  type Manifest,
  mediaTypes,
  parseManifest,
} from "./manifest.js";
import { formatReference, type Reference } from "./reference.js";
import { getBlobs } from "./registry/blobs.js";
import { withRegistry } from "./registry/client.js";
import type { RegistryContext } from "./registry/context.js";
import { findManifest } from "./registry/resolve.js";
import { verifyArguments, verifyDigest, type VerifyOptions } from "./signing/cosign.js";

export interface PullOptions extends Installation {
  reference: Reference;
  /** In place of a tag: the highest version that fits. */
  range?: string;
  /** Only the layers of this type. */
  contentType?: string;
  creds?: string;
  verify?: VerifyOptions;
}

/** Content types whose directories are CUE packages. */
const packageTypes = ["cue.mod/pkg", "cue.mod/gen"];

/**
 * Extracts an artifact into a directory, wholly or not at all. Unless `replacePackages` says
 * otherwise, packages are replaced when all the layers are of type `cue.mod/pkg` or `cue.mod/gen`.
 */
export async function pullArtifact(
  options: PullOptions,
  context: RegistryContext,
): Promise<Manifest> {
  const { reference, range, creds, target } = options;
  const { tag, digest } = reference;
  const name = formatReference({ ...reference, tag: range ?? tag });
  const verifyFlags = options.verify && (await verifyArguments(options.verify));
  const access = { repository: reference, creds, doing: `pulling ${name}` };
  return withRegistry(access, context, async (client) => {
    const raw = await findManifest(client, { version: tag, range, digest });
    const manifest = parseManifest(raw.bytes, name);
    const layers = contentLayers(manifest, name, options.contentType);
    if (verifyFlags) await verifyDigest(client, manifest.digest, verifyFlags);
    const contents = await getBlobs(client, layers);
    const { replacePackages = layers.every((layer) => packageTypes.includes(typeOf(layer))) } =
      options;
    await installFiles({ target, replacePackages }, client.context, (dir) =>
      unpackLayers(contents, { dir, archive: name }, client.context),
    );
    return manifest;
  });
}

/** The layers that hold files, of one content type or of any. There is at least one. */
export function contentLayers(manifest: Manifest, name: string, type?: string): Descriptor[] {
  const all = manifest.layers.filter(({ mediaType }) => mediaType === mediaTypes.content);
  const layers = type ? all.filter((layer) => typeOf(layer) === type) : all;
  if (layers.length > 0) return layers;
  const wanted = `media type '${mediaTypes.content}'${type ? ` and content type '${type}'` : ""}`;
  const present = [...new Set(all.map(typeOf))].join(", ");
  throw new UserError({
    code: "OCI_NO_LAYER",
    message: `no layer found in artifact with ${wanted}`,
    fix: all.length > 0 ? `the content types of ${name} are: ${present}` : `publish ${name} again`,
  });
}

export function typeOf({ annotations }: Descriptor): string {
  return annotations[annotationKeys.contentType] ?? "";
}
