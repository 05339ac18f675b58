import { notice } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import { nearest } from "../../base/suggest.js";
import { isDigest } from "../digest.js";
import type { RawManifest } from "../manifest.js";
import { checkTag, isTag } from "../reference.js";
import { parseVersionChoice, type VersionChoice } from "../version-choice.js";
import type { Client } from "./client.js";
import { getManifest } from "./manifest-requests.js";
import { hasStatus } from "./registry-error.js";
import { listTags } from "./tags.js";

/** The manifest of a digest, else of the highest version in a range, else of a tag. */
export async function findManifest(
  client: Client,
  choice: VersionChoice & { digest?: string },
): Promise<RawManifest> {
  const { version = "latest", digest } = choice;
  if (digest) return getManifest(client, digest).catch(explainMissing(client, digest));
  const asRange = parseVersionChoice(version)?.range;
  const range = choice.range ?? (isTag(version) ? undefined : asRange);
  if (range !== undefined) return getManifest(client, await highestVersion(client, range));
  try {
    return await getManifest(client, checkTag(version));
  } catch (error) {
    // `1.x` can be a tag, and a tag wins.
    if (hasStatus(error, 404) && asRange && /\.x(\.|$)/i.test(version)) {
      return findManifest(client, { range: asRange });
    }
    return explainMissing(client, version)(error);
  }
}

async function highestVersion(client: Client, range: string): Promise<string> {
  const { nearestVersions, parseRange, sortVersions } = await import("../versions.js");
  const fits = parseRange(range);
  const tags = await listTags(client);
  const version = sortVersions(tags).find(fits);
  if (version) {
    client.context.emit(notice(`chose version ${version} of ${client.url} for ${range}`));
    return version;
  }
  const near = nearestVersions(range, tags);
  throw new UserError({
    code: "OCI_NOT_FOUND",
    message: `no version of ${client.url} fits ${range}`,
    fix: near.length > 0 ? `the nearest versions are ${near.join(", ")}` : listFix(client),
  });
}

/** Turns the registry's 404 for a manifest into an error that says what the repository has. */
export function explainMissing(client: Client, tagOrDigest: string) {
  return async (error: unknown): Promise<never> => {
    if (!hasStatus(error, 404)) throw error;
    const { code, message } = error;
    throw new UserError({ code, message, fix: await suggest(client, tagOrDigest), cause: error });
  };
}

async function suggest(client: Client, wanted: string): Promise<string> {
  if (isDigest(wanted)) return `check the digest; ${listFix(client)}`;
  const tags = await listTags(client).catch((error: unknown) =>
    hasStatus(error, 404) ? [] : undefined,
  );
  if (!tags) return "check the repository's name and the tag";
  if (tags.length === 0) return "check the repository's name: nothing is published under it";
  const { nearestVersions } = await import("../versions.js");
  const near = nearestVersions(wanted, tags);
  const guess = nearest(wanted, tags);
  if (near.length > 0 && (!guess || /^v?\d/.test(wanted))) {
    return `the nearest versions are ${near.join(", ")}`;
  }
  return guess ? `did you mean ${guess}?` : listFix(client);
}

function listFix({ url }: Client): string {
  return `"timoni artifact list ${url}" shows what is published`;
}
