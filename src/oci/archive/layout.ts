import { createReadStream, lstatSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type { Context } from "../../base/context.js";
import { dig } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { fileError } from "../../base/fs/file-errors.js";
import { readBounded } from "../../base/fs/text-file.js";
import { formatBytes, limitError, limits } from "../../base/limits.js";
import { digestHex, digestOf } from "../digest.js";
import {
  annotationKeys,
  type Descriptor,
  mediaTypes,
  parseDescriptor,
  parseManifest,
} from "../manifest.js";
import { checkTotalSize } from "../registry/blobs.js";
import { parseLoosely } from "../registry/server-text.js";
import { ArchiveBudget, entrySegments } from "./archive-error.js";
import type { Artifact } from "./artifact.js";
import { installFiles } from "./install.js";
import { readTar } from "./tar-reader.js";
import { type TarEntry, writeTar } from "./tar-writer.js";

export interface LayoutOutput {
  /** As the user typed it. It must not exist. */
  path: string;
  format: "oci-archive" | "oci-layout";
  /** What the index calls the artifact. */
  names: readonly string[];
}

/** Fails on an output that cannot be used, so that this is known before anything is packed. */
export function checkLayoutOutput({ path, names }: LayoutOutput, cwd: string): void {
  const odd = names.find((name) => !/^[A-Za-z\d]+((--|[-._:@/+])[A-Za-z\d]+)*$/.test(name));
  if (odd !== undefined) {
    throw new UserError({
      code: "OCI_TAG",
      message: `invalid OCI reference name ${JSON.stringify(odd)}`,
      fix: "join runs of letters and digits with one of -._:@/+",
    });
  }
  if (lstatSync(resolve(cwd, path), { throwIfNoEntry: false })) {
    const message = `output path already exists: ${path}`;
    throw new UserError({ code: "FILE", message, fix: "remove it, or choose another" });
  }
}

/** Writes an OCI image layout, as a directory or a tar file: all of it or nothing. Gives the digest. */
export async function writeLayout(artifact: Artifact, output: LayoutOutput, context: Context) {
  const entries = layoutEntries(artifact, output.names);
  await installFiles({ target: dirname(output.path) }, context, (dir) => {
    checkLayoutOutput(output, context.cwd);
    const root = join(dir, basename(output.path));
    if (output.format === "oci-archive") return writeFileSync(root, writeTar(entries));
    for (const { name, content } of entries) {
      if (content) writeFileSync(join(root, name), content);
      else mkdirSync(join(root, name), { recursive: true });
    }
  });
  return artifact.manifest.digest;
}

function layoutEntries({ manifest, blobs }: Artifact, names: readonly string[]): TarEntry[] {
  const { mediaType, digest, bytes } = manifest;
  const manifests = (names.length > 0 ? [...new Set(names)] : [undefined]).map((name) => ({
    mediaType,
    size: bytes.length,
    digest,
    annotations: name && { [annotationKeys.refName]: name },
    artifactType: manifest.config.mediaType,
  }));
  const json = (value: object) => Buffer.from(JSON.stringify(value, undefined, 3));
  const stored = [...blobs, [digest, bytes] as const].sort(([a], [b]) => (a < b ? -1 : 1));
  return [
    { name: "blobs/" },
    { name: "blobs/sha256/" },
    ...stored.map(([digest, content]) => ({ name: blobPath(digest), content })),
    {
      name: "index.json",
      content: json({ schemaVersion: 2, mediaType: mediaTypes.index, manifests }),
    },
    { name: "oci-layout", content: json({ imageLayoutVersion: "1.0.0" }) },
  ];
}

function blobPath(digest: string): string {
  return `blobs/sha256/${digestHex(digest)}`;
}

/** The first artifact of a layout directory or archive, with every part checked. */
export async function readLayout(path: string, cwd: string): Promise<Artifact> {
  const invalid = (reason: string) =>
    new UserError({
      code: "ARCHIVE",
      message: `${path} is not a valid OCI archive: ${reason}`,
      fix: 'make it again with "timoni mod build"',
    });
  try {
    const read = await openLayout(resolve(cwd, path), path);
    const readBlob = async ({ digest }: Descriptor) => {
      const content = await read(blobPath(digest));
      if (content && digestOf(content) === digest) return content;
      throw invalid(`${digest} is ${content ? "damaged" : "missing"}`);
    };
    const listed = dig(parseLoosely(String(await read("index.json"))), "manifests");
    if (!Array.isArray(listed) || listed.length === 0) throw invalid("it lists no manifest");
    const manifest = parseManifest(await readBlob(parseDescriptor(listed[0], path)), path);
    const parts = [manifest.config, ...manifest.layers];
    checkTotalSize(parts, path);
    const blobs = new Map<string, Buffer>();
    for (const part of parts) blobs.set(part.digest, await readBlob(part));
    return { manifest, blobs };
  } catch (error) {
    throw fileError("read", path, error);
  }
}

async function openLayout(file: string, shown: string) {
  const stats = statSync(file);
  if (stats.isDirectory()) {
    return async (name: string) =>
      statSync(join(file, name), { throwIfNoEntry: false })?.isFile()
        ? readBounded(createReadStream(join(file, name)), shown, limits.artifactBytes)
        : undefined;
  }
  if (stats.size > limits.artifactBytes) {
    throw limitError(`${shown} is larger than`, formatBytes(limits.artifactBytes));
  }
  const files = new Map<string, Buffer[]>();
  const stream = createReadStream(file);
  await readTar(stream, new ArchiveBudget(shown), ({ name }) => {
    const pieces: Buffer[] = [];
    files.set(entrySegments(name, shown).join("/"), pieces);
    return (piece) => void pieces.push(piece);
  }).finally(() => stream.destroy());
  return async (name: string) => {
    const pieces = files.get(name);
    return pieces && Buffer.concat(pieces);
  };
}
