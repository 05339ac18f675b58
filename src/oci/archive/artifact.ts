import { digestOf } from "../digest.js";
import {
  annotationKeys,
  type Annotations,
  encodeManifest,
  type Manifest,
  mediaTypes,
} from "../manifest.js";

/** A manifest with all that it refers to. */
export interface Artifact {
  manifest: Manifest;
  /** By digest. */
  blobs: ReadonlyMap<string, Buffer>;
}

export interface Layer {
  contentType: string;
  /** A gzipped tar stream. */
  content: Buffer;
}

/** Nothing reads it. These are Go Timoni's bytes, so that a registry stores the blob once. */
const configContent = Buffer.from(
  JSON.stringify({
    architecture: "",
    created: "0001-01-01T00:00:00Z",
    os: "",
    rootfs: { type: "layers", diff_ids: null },
    config: {},
  }),
);

export function assembleArtifact(parts: readonly Layer[], annotations: Annotations): Artifact {
  const blobs = new Map<string, Buffer>();
  const add = (mediaType: string, content: Buffer, annotations: Annotations) => {
    const digest = digestOf(content);
    blobs.set(digest, content);
    return { mediaType, size: content.length, digest, annotations };
  };
  const config = add(mediaTypes.config, configContent, {});
  const layers = parts.map(({ contentType, content }) =>
    add(mediaTypes.content, content, { [annotationKeys.contentType]: contentType }),
  );
  const bytes = encodeManifest(config, layers, annotations);
  const raw = { bytes, digest: digestOf(bytes), mediaType: mediaTypes.manifest };
  return { manifest: { ...raw, config, layers, annotations }, blobs };
}
