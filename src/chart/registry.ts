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
import { isStrictVersion } from "../oci/version-choice.js";
import { parseVersion, sortVersions } from "../oci/versions.js";
import { readChartArchive } from "./files.js";
import type { FetchedChart } from "./types.js";
import { chooseVersion, sortChartVersions } from "./versions.js";

export const chartArtifact = {
  configType: "application/vnd.cncf.helm.config.v1+json",
  noun: "a Helm chart",
  fix: 'name what "helm push" published',
};
export const archiveType = "application/vnd.cncf.helm.chart.content.v1.tar+gzip";
const archiveTypes = [archiveType, "application/tar+gzip"];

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
    const { url: label } = client;
    const chart: FetchedChart = { files: new Map(), label, repository: label, digest };
    await useBlobs(
      client,
      openBlobCache(context.cacheDir, "layers"),
      [layer],
      async ([archive = Buffer.of()]) => {
        chart.files = await readChartArchive((chart.archive = archive), label, client.context);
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
export const tagOf = (version: string) => version.replaceAll("+", "_");

/** Highest first. A tag such as `20240101` is no version, and one with `v` counts only if all have it. */
export function chartVersions(tags: readonly string[]): string[] {
  const all = tags.map((tag) => tag.replaceAll("_", "+"));
  const strict = all.filter(isStrictVersion);
  return sortChartVersions(strict[0] ? strict : all.filter((it) => /^v?\d+\.\d+\.\d/.test(it)));
}

/** The versions among the tags of a module or a chart, highest first. */
export async function publishedVersions(client: Client, tags: readonly string[]) {
  const [ofModule, ofChart] = [sortVersions(tags), chartVersions(tags)];
  const odd = ofChart.find((it) => !ofModule.includes(it));
  const manifest = odd && (await findManifest(client, { version: tagOf(odd) }));
  return manifest && manifest.bytes.includes(chartArtifact.configType) ? ofChart : ofModule;
}

async function findChart(client: Client, wanted: string | undefined) {
  const byVersion = (version: string) => findManifest(client, { version: tagOf(version) });
  // A registry may serve a tag without listing any.
  if (wanted && parseVersion(wanted) && isTag(tagOf(wanted))) {
    try {
      return await byVersion(wanted);
    } catch (error) {
      if (!hasCode(error, "OCI_NOT_FOUND")) throw error;
    }
  }
  const tags = await listTags(client);
  if (wanted && tags.includes(wanted)) return byVersion(wanted);
  const version = chooseVersion(chartVersions(tags), wanted, client.url);
  client.context.emit(notice(`chose version ${version} of ${client.url}`));
  return byVersion(version);
}
