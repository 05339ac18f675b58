import { notice } from "../base/context.js";
import { hasCode, UserError } from "../base/errors.js";
import { resultCacheEntry } from "../base/fs/result-cache.js";
import type { RenderContext } from "../engine/context.js";
import type { SourceLocation } from "../module/types.js";
import { checkPin, isDigest } from "../oci/digest.js";
import { parseManifest } from "../oci/manifest.js";
import { checkDigest, isTag, parseReference, parseRepository } from "../oci/reference.js";
import { openBlobCache, useBlobs } from "../oci/registry/blob-cache.js";
import { type Client, withRegistry } from "../oci/registry/client.js";
import { findManifest } from "../oci/registry/resolve.js";
import { listTags } from "../oci/registry/tags.js";
import { verifyArguments, verifyDigest } from "../oci/signing/cosign.js";
import { readChartArchive } from "./files.js";
import type { FetchedChart } from "./types.js";
import { chooseVersion } from "./versions.js";

export const chartArtifact = {
  configType: "application/vnd.cncf.helm.config.v1+json",
  noun: "a Helm chart",
  fix: 'name what "helm push" published',
};
const archiveTypes = [
  "application/vnd.cncf.helm.chart.content.v1.tar+gzip",
  "application/tar+gzip",
];

/** Fetches a chart from an OCI registry. Its digest is its manifest's. `fixed`: see `fetchFromRepository`. */
export async function fetchFromRegistry(
  location: SourceLocation & { fixed?: boolean },
  context: RenderContext,
): Promise<FetchedChart> {
  const repository = parseRepository(location.url, "give it with --version or --digest");
  const pin = location.digest ? checkDigest(location.digest) : undefined;
  const wanted = location.range ?? (location.version || undefined);
  const verifyFlags = location.verify && (await verifyArguments(location.verify));
  const manifests = openBlobCache(context.cacheDir, "manifests");
  const access = { repository, creds: location.creds, doing: `pulling ${location.url}` };
  const memo = location.fixed
    ? resultCacheEntry(["chart", location.url, wanted], context)
    : undefined;

  return withRegistry(access, context, async (client) => {
    const known = location.locked ? location.expected : wanted ? memo?.read() : pin;
    const bytes =
      (isDigest(known) ? manifests.read(known) : undefined) ??
      (pin && !wanted
        ? await findManifest(client, { digest: pin })
        : await findChart(client, wanted)
      ).bytes;
    const { digest, layers, annotations } = parseManifest(bytes, client.url, chartArtifact);
    checkPin(client.url, digest, pin);
    if (verifyFlags) await verifyDigest(client, digest, verifyFlags);
    const layer = layers.find(({ mediaType }) => archiveTypes.includes(mediaType));
    if (!layer) {
      const message = `${client.url} has no layer with the chart's archive`;
      throw new UserError({ code: "OCI_ARTIFACT_TYPE", message, fix: chartArtifact.fix });
    }
    const chart: FetchedChart = {
      files: new Map(),
      label: client.url,
      repository: client.url,
      digest,
    };
    await useBlobs(
      client,
      openBlobCache(context.cacheDir, "layers"),
      [layer],
      async ([archive]) => {
        chart.files = await readChartArchive(archive ?? Buffer.of(), client.url, client.context);
      },
    );
    if (!manifests.read(digest)) manifests.write(digest, bytes);
    memo?.write(digest);
    return Object.keys(annotations).length > 0 ? { ...chart, annotations } : chart;
  });
}

/** Fetches `oci://HOST/REPO:TAG`, as a repository's index may name it. */
export function fetchTagged(address: string, context: RenderContext): Promise<FetchedChart> {
  const { host, path, tag, digest } = parseReference(address);
  return fetchFromRegistry({ url: `oci://${host}/${path}`, version: tag, digest }, context);
}

/** A tag cannot hold `+`, so Helm writes `_` for it. */
export async function listChartTags(client: Client): Promise<string[]> {
  return (await listTags(client)).map((tag) => tag.replaceAll("_", "+"));
}

async function findChart(client: Client, wanted: string | undefined) {
  const byVersion = (version: string) =>
    findManifest(client, { version: version.replaceAll("+", "_") });
  if (wanted && /^v?\d+\.\d+\.\d+/.test(wanted) && isTag(wanted.replaceAll("+", "_"))) {
    try {
      return await byVersion(wanted);
    } catch (error) {
      if (!hasCode(error, "OCI_NOT_FOUND")) throw error;
    }
  }
  const version = chooseVersion(await listChartTags(client), wanted, client.url);
  client.context.emit(notice(`chose version ${version} of ${client.url}`));
  return byVersion(version);
}
