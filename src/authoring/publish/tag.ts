import { notice } from "../../base/context.js";
import { checkTag, parseReference, repositoryName } from "../../oci/reference.js";
import { withRegistry } from "../../oci/registry/client.js";
import type { RegistryContext } from "../../oci/registry/context.js";
import { getManifest, putManifest, resolveDigest } from "../../oci/registry/manifest-requests.js";
import { explainMissing } from "../../oci/registry/resolve.js";

interface Address {
  url: string;
  creds?: string;
}

/** Points more tags at a manifest of any kind. */
export async function tagArtifact(
  { url, creds, tags }: Address & { tags: readonly string[] },
  context: RegistryContext,
): Promise<void> {
  const repository = parseReference(url);
  const source = repository.digest ?? repository.tag ?? "latest";
  tags.forEach(checkTag);
  const access = { repository, creds, push: true, doing: `tagging ${url}` };
  await withRegistry(access, context, async (client) => {
    const manifest = await getManifest(client, source).catch(explainMissing(client, source));
    for (const tag of tags) {
      await putManifest(client, manifest, tag);
      context.emit(notice(`tagged: ${repositoryName(repository)}:${tag}`));
    }
  });
}

/** What a reference points to now. `tag` is empty for a reference by digest. */
export function lookUpArtifact({ url, creds }: Address, context: RegistryContext) {
  const repository = parseReference(url);
  const tag = repository.digest ? "" : (repository.tag ?? "latest");
  const source = repository.digest ?? tag;
  return withRegistry(
    { repository, creds, doing: `looking up ${url}` },
    context,
    async (client) => {
      const digest = await resolveDigest(client, source).catch(explainMissing(client, source));
      return { repository: client.url, tag, digest };
    },
  );
}
