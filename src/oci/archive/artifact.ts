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
  const layers = parts.map(({ contentType, content }) => {
    const annotations = { [annotationKeys.contentType]: contentType };
    return { mediaType: mediaTypes.content, content, annotations };
  });
  return artifactOf({ mediaType: mediaTypes.config, content: configContent }, layers, annotations);
}

type Part = { mediaType: string; content: Buffer; annotations?: Annotations };

export function artifactOf(head: Part, parts: readonly Part[], annotations: Annotations): Artifact {
  const blobs = new Map<string, Buffer>();
  const add = ({ mediaType, content, annotations = {} }: Part) => {
    const digest = digestOf(content);
    blobs.set(digest, content);
    return { mediaType, size: content.length, digest, annotations };
  };
  const [config, layers] = [add(head), parts.map(add)];
  const bytes = encodeManifest(config, layers, annotations);
  const raw = { bytes, digest: digestOf(bytes), mediaType: mediaTypes.manifest };
  return { manifest: { ...raw, config, layers, annotations }, blobs };
}
