import type { SourceLocation } from "../../module/types.js";
import { pullArtifact } from "../../oci/pull.js";
import { parseRepository } from "../../oci/reference.js";
import type { RegistryContext } from "../../oci/registry/context.js";

/** Extracts a version of a module into `target`. The cache is not used. */
export async function pullModule(
  { url, version, range, creds, verify }: Omit<SourceLocation, "digest">,
  target: string,
  context: RegistryContext,
): Promise<void> {
  const reference = { ...parseRepository(url, "give the version with --version"), tag: version };
  await pullArtifact({ reference, range, target, creds, verify }, context);
}
