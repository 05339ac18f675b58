import { mapConcurrently } from "../../base/concurrency.js";
import { notice } from "../../base/context.js";
import { compareText } from "../../base/data/json.js";
import { parseReference } from "../../oci/reference.js";
import { compileRegexp } from "../../oci/regexp.js";
import { withRegistry } from "../../oci/registry/client.js";
import type { RegistryContext } from "../../oci/registry/context.js";
import { resolveDigest } from "../../oci/registry/manifest-requests.js";
import { hasStatus } from "../../oci/registry/registry-error.js";
import { listTags } from "../../oci/registry/tags.js";
import { parseRange, sortVersions } from "../../oci/versions.js";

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

/** `latest`, then the SemVer tags from the highest down. */
export function listVersions(options: ListOptions, context: RegistryContext): Promise<Listed[]> {
  return list(options, context, (tags) => [
    ...tags.filter((tag) => tag === "latest"),
    ...firstOf(sortVersions(tags), options.limit, "versions", context),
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
  select: (tags: string[]) => string[],
): Promise<Listed[]> {
  const repository = parseReference(url);
  return withRegistry({ repository, creds, doing: `listing ${url}` }, context, async (client) => {
    const rows = await mapConcurrently(
      select(await listTags(client)),
      parallelLookups,
      async (tag) => {
        try {
          return { tag, digest: withDigest ? await resolveDigest(client, tag) : "" };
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
