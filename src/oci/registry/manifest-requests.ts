import { dig } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { formatBytes, limitError, limits } from "../../base/limits.js";
import { digestOf, isDigest } from "../digest.js";
import { mediaTypes, type RawManifest } from "../manifest.js";
import type { Client } from "./client.js";
import { hasStatus, protocolError } from "./registry-error.js";
import { retrying } from "./retry.js";
import { parseLoosely } from "./server-text.js";

const { manifest, index, dockerManifest, dockerIndex } = mediaTypes;
const manifestTypes: readonly string[] = [manifest, index, dockerManifest, dockerIndex];
const headers = { accept: manifestTypes.join(", ") };

/** `oci://HOST/PATH:TAG` or `oci://HOST/PATH@DIGEST` */
function manifestUrl({ url }: Client, tagOrDigest: string): string {
  return `${url}${isDigest(tagOrDigest) ? "@" : ":"}${tagOrDigest}`;
}

/** Its digest is that of the bytes received, whatever the registry claims. */
export async function getManifest(client: Client, tagOrDigest: string): Promise<RawManifest> {
  const { session, context, repository } = client;
  const name = manifestUrl(client, tagOrDigest);
  const target = `${client.base}/manifests/${tagOrDigest}`;
  const { bytes, served } = await retrying(context, async () => {
    const request = { target, headers, action: `pull ${name}`, expect: [200] };
    const response = await session.request(request, context);
    const [served = ""] = (response.headers["content-type"] ?? "").split(/\s*;/);
    return { bytes: await response.bytes(limits.manifestBytes), served };
  });
  const digest = digestOf(bytes);
  if (isDigest(tagOrDigest) && digest !== tagOrDigest) {
    throw new UserError({
      code: "OCI_DIGEST",
      message: `the registry answered for ${name} with a manifest whose digest is ${digest}`,
      fix: "do not trust this registry, or a proxy before it, until that is explained",
    });
  }
  const json = parseLoosely(bytes.toString());
  if (json === undefined) throw protocolError(repository.host, `sent no manifest for ${name}`);
  const declared = dig(json, "mediaType");
  if (typeof declared !== "string") return { bytes, digest, mediaType: served || manifest };
  if (manifestTypes.includes(served) && served !== declared) {
    throw protocolError(repository.host, `served ${name} as ${served}, but it is ${declared}`);
  }
  return { bytes, digest, mediaType: declared };
}

/** The digest that a tag points to now. */
export async function resolveDigest(client: Client, tagOrDigest: string): Promise<string> {
  const { session, context } = client;
  const request = {
    method: "HEAD",
    target: `${client.base}/manifests/${tagOrDigest}`,
    headers,
    action: `look up ${manifestUrl(client, tagOrDigest)}`,
    expect: [200],
  };
  try {
    const response = await retrying(context, () => session.request(request, context));
    response.discard();
    const digest = response.headers["docker-content-digest"];
    if (isDigest(digest) && (!isDigest(tagOrDigest) || digest === tagOrDigest)) return digest;
  } catch (error) {
    // Old registries have no HEAD.
    if (!hasStatus(error, 400, 405, 501)) throw error;
  }
  return (await getManifest(client, tagOrDigest)).digest;
}

export async function putManifest(client: Client, raw: RawManifest, tagOrDigest: string) {
  const { session, context } = client;
  const name = manifestUrl(client, tagOrDigest);
  if (raw.bytes.length > limits.manifestBytes) {
    const what = `the manifest of ${name} is larger than`;
    throw limitError(what, formatBytes(limits.manifestBytes), "shorten its annotations");
  }
  const request = {
    method: "PUT",
    target: `${client.base}/manifests/${tagOrDigest}`,
    headers: { "content-type": raw.mediaType },
    body: raw.bytes,
    action: `push ${name}`,
    expect: [200, 201, 202],
  };
  const response = await retrying(context, () => session.request(request, context));
  response.discard();
  // The digest is about to be printed and pinned, so a registry that rewrote the bytes is a failure.
  const stored = response.headers["docker-content-digest"];
  if (isDigest(stored) && stored !== raw.digest) {
    throw protocolError(client.repository.host, `stored ${name} as ${stored}, not ${raw.digest}`);
  }
}
