import { mapConcurrently } from "../../base/concurrency.js";
import { notice } from "../../base/context.js";
import { compareText } from "../../base/data/json.js";
import { withSavedRepository } from "../../chart/helm-config.js";
import { publishedVersions, tagOf } from "../../chart/registry.js";
import { listChart } from "../../chart/repository.js";
import { sortChartVersions } from "../../chart/versions.js";
import type { RenderContext } from "../../engine/context.js";
import { parseReference } from "../../oci/reference.js";
import { compileRegexp } from "../../oci/regexp.js";
import { type Client, withRegistry } from "../../oci/registry/client.js";
import type { RegistryContext } from "../../oci/registry/context.js";
import { resolveDigest } from "../../oci/registry/manifest-requests.js";
import { hasStatus } from "../../oci/registry/registry-error.js";
import { listTags } from "../../oci/registry/tags.js";
import { parseRange } from "../../oci/versions.js";

const parallelLookups = 8;

export interface ListOptions {
  url: string;
  creds?: string;
  /** 0 for no limit. */
  limit: number;
  withDigest: boolean;
}

export interface Listed {
  tag: string;
  /** Empty unless it was asked for. */
  digest: string;
}

/** `latest`, then the versions of a module or a chart from the highest down. */
export async function listVersions(
  options: ListOptions,
  context: RenderContext,
): Promise<Listed[]> {
  const { creds, limit, withDigest } = options;
  const { url, savedAs } = await withSavedRepository(options.url, context);
  if (url.startsWith("helm+")) {
    const entries = await listChart({ url, creds, savedAs }, context);
    const digests = new Map(withDigest ? entries.map((it) => [it.version, it.digest]) : []);
    const versions = sortChartVersions(entries.map((it) => it.version));
    const shown = firstOf(versions, limit, "versions", context);
    return shown.map((tag) => ({ tag, digest: digests.get(tag) ?? "" }));
  }
  return list({ ...options, url }, context, async (tags, client) => [
    ...tags.filter((tag) => tag === "latest"),
    ...firstOf(await publishedVersions(client, tags), limit, "versions", context),
  ]);
}

/** The tags that pass both filters, in descending byte order. */
export async function listArtifacts(
  options: ListOptions & { filterRegex: string; filterSemver: string },
  context: RegistryContext,
): Promise<Listed[]> {
  const { filterRegex, filterSemver } = options;
  const filters = [
    ...(filterRegex ? [await compileRegexp(filterRegex, "--filter-regex")] : []),
    ...(filterSemver ? [parseRange(filterSemver)] : []),
  ];
  return list(options, context, (all) => {
    const tags = all.filter((tag) => filters.every((passes) => passes(tag)));
    const others = tags.filter((tag) => tag !== "latest").sort((a, b) => compareText(b, a));
    return [
      ...tags.filter((tag) => tag === "latest"),
      ...firstOf(others, options.limit, "tags", context),
    ];
  });
}

function firstOf(tags: string[], limit: number, noun: string, { emit }: RegistryContext) {
  if (limit === 0 || tags.length <= limit) return tags;
  emit(notice(`showing ${limit} of ${tags.length} ${noun}, use --limit 0 for all`));
  return tags.slice(0, limit);
}

function list(
  { url, creds, withDigest }: ListOptions,
  context: RegistryContext,
  select: (tags: string[], client: Client) => string[] | Promise<string[]>,
): Promise<Listed[]> {
  const repository = parseReference(url);
  return withRegistry({ repository, creds, doing: `listing ${url}` }, context, async (client) => {
    const rows = await mapConcurrently(
      await select(await listTags(client), client),
      parallelLookups,
      async (tag) => {
        try {
          return { tag, digest: withDigest ? await resolveDigest(client, tagOf(tag)) : "" };
        } catch (error) {
          // Deleting a version can leave `latest` listed, but pointing at nothing.
          if (tag === "latest" && hasStatus(error, 403, 404)) return [];
          throw error;
        }
      },
    );
    return rows.flat();
  });
}
