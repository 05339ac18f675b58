import { limits } from "../base/limits.js";
import type { RenderContext } from "../engine/context.js";
import type { SourceLocation } from "../module/types.js";
import { checkPin, digestOf, isDigest } from "../oci/digest.js";
import { openBlobCache } from "../oci/registry/blob-cache.js";
import { authorizationOf, credsIn, download, parseAddress, shownAddress } from "./download.js";

/** Fetches a file by its `http(s)://` address. With a digest, its cached copy is used unasked. */
export async function fetchAddress(location: SourceLocation, context: RenderContext) {
  const url = parseAddress(location.url);
  const name = shownAddress(url);
  const cache = openBlobCache(context.cacheDir, "layers");
  const pin = location.digest ?? location.expected;
  const authorization = authorizationOf(location.creds ?? credsIn(url), context);
  const options = { access: { origin: url.origin, authorization }, limit: limits.fileBytes };
  const cached = isDigest(pin) ? cache.read(pin) : undefined;
  const bytes = cached ?? (await download(url, options, context));
  const digest = digestOf(bytes);
  checkPin(name, digest, location.digest);
  // The cache is not encrypted, and a manifest behind a login may hold Secrets.
  if (!cached && !authorization && !url.search) cache.write(digest, bytes);
  return { name, bytes, digest };
}
