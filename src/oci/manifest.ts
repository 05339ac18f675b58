import { compareText, dig, isObject, type Json, unicodeEscape } from "../base/data/json.js";
import { UserError } from "../base/errors.js";
import { digestOf, isDigest } from "./digest.js";
import { parseLoosely } from "./registry/server-text.js";

export const mediaTypes = {
  manifest: "application/vnd.oci.image.manifest.v1+json",
  index: "application/vnd.oci.image.index.v1+json",
  dockerManifest: "application/vnd.docker.distribution.manifest.v2+json",
  dockerIndex: "application/vnd.docker.distribution.manifest.list.v2+json",
  config: "application/vnd.timoni.config.v1+json",
  content: "application/vnd.timoni.content.v1.tar+gzip",
} as const;

export const annotationKeys = {
  contentType: "sh.timoni.content.type",
  images: "sh.timoni.images",
  version: "org.opencontainers.image.version",
  created: "org.opencontainers.image.created",
  source: "org.opencontainers.image.source",
  revision: "org.opencontainers.image.revision",
  refName: "org.opencontainers.image.ref.name",
} as const;

export type Annotations = Record<string, string>;

export interface Descriptor {
  mediaType: string;
  size: number;
  digest: string;
  annotations: Annotations;
}

/** A manifest or an index of any kind, as its exact bytes. */
export interface RawManifest {
  bytes: Buffer;
  digest: string;
  mediaType: string;
}

export interface Manifest extends RawManifest {
  config: Descriptor;
  layers: Descriptor[];
  annotations: Annotations;
}

/** What a reader requires a manifest to be. */
export interface ArtifactKind {
  configType: string;
  /** As in `a Timoni artifact`. */
  noun: string;
  fix: string;
}

const timoniArtifact: ArtifactKind = {
  configType: mediaTypes.config,
  noun: "a Timoni artifact",
  fix: 'name what "timoni mod push" or "timoni artifact push" published',
};

/** Reads an image manifest of the given kind. `name` says where it came from. */
export function parseManifest(bytes: Buffer, name: string, kind = timoniArtifact): Manifest {
  const json = parseLoosely(bytes.toString());
  if (!isObject(json)) throw invalidManifest(name, "it is not a JSON object");
  const mediaType = typeof json.mediaType === "string" ? json.mediaType : mediaTypes.manifest;
  const configType = dig(json, "config", "mediaType");
  if (configType !== kind.configType) {
    const got = typeof configType === "string" ? configType : mediaType;
    const image = /^application\/vnd\.(oci\.image\.(config|index)|docker\.)/.test(got);
    const actual = image ? "a container image, " : got.includes("helm") ? "a Helm chart, " : "";
    throw new UserError({
      code: "OCI_ARTIFACT_TYPE",
      message:
        `${name} is ${actual}not ${kind.noun}: ` +
        `unsupported artifact type '${got}', must be '${kind.configType}'`,
      fix: kind.fix,
    });
  }
  const layers = json.layers ?? [];
  if (!Array.isArray(layers)) throw invalidManifest(name, "its layers are not a list");
  return {
    bytes,
    digest: digestOf(bytes),
    mediaType,
    config: parseDescriptor(json.config, name),
    layers: layers.map((layer) => parseDescriptor(layer, name)),
    annotations: parseAnnotations(json.annotations),
  };
}

export function parseDescriptor(json: Json | undefined, name: string): Descriptor {
  const [mediaType, size, digest] = ["mediaType", "size", "digest"].map((key) => dig(json, key));
  if (!isDigest(digest)) throw invalidManifest(name, "a part has no SHA-256 digest");
  if (typeof mediaType !== "string" || typeof size !== "number") {
    throw invalidManifest(name, `${digest} lacks a media type or a size`);
  }
  if (!Number.isInteger(size) || size < 0) throw invalidManifest(name, `${size} is not a size`);
  return { mediaType, size, digest, annotations: parseAnnotations(dig(json, "annotations")) };
}

function parseAnnotations(json: Json | undefined): Annotations {
  const entries = Object.entries(isObject(json) ? json : {});
  return Object.fromEntries(
    entries.filter((entry): entry is [string, string] => typeof entry[1] === "string"),
  );
}

function invalidManifest(name: string, reason: string): UserError {
  const message = `the manifest of ${name} is invalid: ${reason}`;
  return new UserError({ code: "OCI_MANIFEST", message, fix: "publish it again" });
}

/** The same bytes as Go Timoni writes for these parts. */
export function encodeManifest(
  config: Descriptor,
  layers: readonly Descriptor[],
  annotations: Annotations,
): Buffer {
  const descriptor = ({ mediaType, size, digest, annotations }: Descriptor) =>
    `{"mediaType":${quote(mediaType)},"size":${size},"digest":${quote(digest)}` +
    `${encodeAnnotations(annotations)}}`;
  return Buffer.from(
    `{"schemaVersion":2,"mediaType":${quote(mediaTypes.manifest)},"config":${descriptor(config)},` +
      `"layers":[${layers.map(descriptor).join(",")}]${encodeAnnotations(annotations)}}`,
  );
}

/** Written by hand, because an object would put keys such as `10` first. */
function encodeAnnotations(annotations: Annotations): string {
  const entries = Object.entries(annotations).sort(([a], [b]) => compareText(a, b));
  const fields = entries.map(([key, value]) => `${quote(key)}:${quote(value)}`);
  return fields.length > 0 ? `,"annotations":{${fields.join(",")}}` : "";
}

function quote(text: string): string {
  return JSON.stringify(text).replace(/[<>&\u2028\u2029]/g, unicodeEscape);
}
