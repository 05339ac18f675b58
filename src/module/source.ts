import { UserError } from "../base/errors.js";
import type { VerifyOptions } from "../oci/signing/cosign.js";
import type { ModuleSource } from "../render/types.js";
import type { ModuleContext } from "./context.js";
import { openLocalModule } from "./local.js";

/** Where a module is: a path, `file://PATH` or `oci://HOST/REPO`. */
export interface ModuleLocation {
  url: string;
  /** A tag; `latest` by default. Text such as `^1.2` or `1.x` that is no tag is read as a range. */
  version?: string;
  /** Chooses the highest version that fits. */
  range?: string;
  /** Alone, it chooses the module. Beside a version or a range, the module must have it. */
  digest?: string;
  /** A digest that the caller compares by itself. Its cached module stands in for a lost registry. */
  expected?: string;
  /** `user:password` or a bearer token, in place of Docker's logins. */
  creds?: string;
  verify?: VerifyOptions;
}

export async function openModule(
  location: ModuleLocation,
  context: ModuleContext,
): Promise<ModuleSource> {
  if (location.url.startsWith("oci://")) {
    const { openRemoteModule } = await import("./remote.js");
    return openRemoteModule(location, context);
  }
  // A check that was asked for must never pass by being skipped.
  if (location.verify) {
    throw new UserError({
      code: "VERIFY",
      message: `cannot verify ${location.url}: a local module has no signature`,
      fix: "name a module in a registry, or leave out --verify",
    });
  }
  const source = openLocalModule(location.url, context.cwd);
  if (!location.digest) return source;
  throw new UserError({
    code: "DIGEST_MISMATCH",
    message: `digest mismatch, expected ${location.digest} got ${source.digest}`,
    fix: "a local module has no digest: leave it out",
  });
}
