import { mapConcurrently } from "../base/concurrency.js";
import { UserError } from "../base/errors.js";
import { isDigest } from "../oci/digest.js";
import { isTag, parseReference } from "../oci/reference.js";
import { withRegistry } from "../oci/registry/client.js";
import type { RegistryContext } from "../oci/registry/context.js";
import { resolveDigest } from "../oci/registry/manifest-requests.js";
import { hasStatus } from "../oci/registry/registry-error.js";
import type { SourceLocation } from "./types.js";

/**
 * The URLs that `--creds` is for. It names no host, so among several registries it goes to the one
 * that refuses to serve without it. The others never see the password.
 */
export async function urlsForCreds(
  locations: readonly SourceLocation[],
  context: RegistryContext,
): Promise<Set<string>> {
  const remote = locations
    .filter(({ url }) => url.startsWith("oci://"))
    .map((location) => ({ ...location, repository: parseReference(location.url) }));
  const hostsOf = (some: typeof remote) => new Set(some.map(({ repository }) => repository.host));
  let hosts = hostsOf(remote);
  if (hosts.size > 1) {
    const refused = await mapConcurrently(remote, 8, ({ url, version = "", digest, repository }) =>
      withRegistry({ repository, doing: `looking up ${url}` }, context, (client) =>
        resolveDigest(client, isDigest(digest) ? digest : isTag(version) ? version : "latest"),
      ).then(
        () => false,
        // Any other fault is met again, and reported, by the pull.
        (error: unknown) => hasStatus(error, 401, 403),
      ),
    );
    hosts = hostsOf(remote.filter((_, index) => refused[index]));
  }
  if (hosts.size <= 1) {
    return new Set(remote.filter((it) => hosts.has(it.repository.host)).map(({ url }) => url));
  }
  throw new UserError({
    code: "OCI_AUTH",
    message: `--creds is for one registry, but ${[...hosts].join(" and ")} each need a login`,
    fix: 'run "timoni registry login" for each',
  });
}
