import { UserError } from "../base/errors.js";
import type { RenderContext } from "../engine/context.js";
import { openLocalModule } from "./local.js";
import type { ModuleFolder, SourceLocation } from "./types.js";

export async function openModule(
  location: SourceLocation,
  context: RenderContext,
): Promise<ModuleFolder> {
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
