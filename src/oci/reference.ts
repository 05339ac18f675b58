import { UserError } from "../base/errors.js";
import { refuseLoginInUrl } from "../base/net/url-login.js";
import { isDigest } from "./digest.js";

export interface Repository {
  /** With its port, if any. */
  host: string;
  path: string;
}

/** A digest wins over a tag. With neither, `latest` is meant. */
export interface Reference extends Repository {
  tag?: string;
  digest?: string;
}

export const dockerHub = "index.docker.io";

/** `HOST/PATH`, in the canonical form that records store. */
export function repositoryName({ host, path }: Repository): string {
  return `${host}/${path}`;
}

/** `oci://HOST/PATH@DIGEST`, or else `oci://HOST/PATH:TAG`. */
export function formatReference(reference: Reference): string {
  const { tag = "latest", digest } = reference;
  return `oci://${repositoryName(reference)}${digest ? `@${digest}` : `:${tag}`}`;
}

/** Reads `oci://HOST[:PORT]/PATH[:TAG][@DIGEST]`. */
export function parseReference(url: string): Reference {
  if (!url.startsWith("oci://")) {
    throw invalidUrl("URL must be in format 'oci://<domain>/<org>/<repo>'", "start it with oci://");
  }
  return parseImageReference(url.slice("oci://".length));
}

/** Reads a URL that must have no tag or digest. `fix` says where those go. */
export function parseRepository(url: string, fix: string): Repository {
  const { tag, digest, ...repository } = parseReference(url);
  if (tag ?? digest) throw invalidUrl(`${url} must not have a ${tag ? "tag" : "digest"}`, fix);
  return repository;
}

/** Reads a reference without a scheme, as container images are named. */
export function parseImageReference(text: string): Reference {
  refuseLoginInUrl(text);
  const [, name = "", tag, digest] = /^([^@]*?)(?::([^/:@]*))?(?:@(.*))?$/s.exec(text) ?? [];
  const [first = "", ...rest] = name.split("/");
  const hosted = rest.length > 0 && (/[.:]/.test(first) || first === "localhost");
  const host = hosted ? parseHost(first) : dockerHub;
  const path = hosted ? rest.join("/") : name;
  if (!isRepositoryPath(path)) {
    throw invalidUrl(
      `invalid repository ${JSON.stringify(path)} in ${text}`,
      "write HOST/NAME, with a NAME of 2 to 255 characters from a-z, 0-9 and _-./",
    );
  }
  return {
    host,
    path: host === dockerHub && !path.includes("/") ? `library/${path}` : path,
    ...(tag === undefined ? {} : { tag: checkTag(tag) }),
    ...(digest === undefined ? {} : { digest: checkDigest(digest) }),
  };
}

/** Dot segments are refused, because a URL parser would turn them into another repository. */
export function isRepositoryPath(path: string): boolean {
  return /^[a-z\d_./-]{2,255}$/.test(path) && !/(^|\/)\.{0,2}(\/|$)/.test(path);
}

export function isHost(text: string): boolean {
  return /^([\w.-]+|\[[\da-f:.]+\])(:\d+)?$/i.test(text) && URL.canParse(`https://${text}`);
}

/** Checks `HOST[:PORT]` and gives its canonical form. */
export function parseHost(text: string): string {
  if (isHost(text)) return text === "docker.io" ? dockerHub : text;
  throw invalidUrl(`invalid registry host ${JSON.stringify(text)}`, "write HOST or HOST:PORT");
}

export function isTag(text: string): boolean {
  return /^\w[\w.-]{0,127}$/.test(text);
}

export function checkTag(tag: string): string {
  if (isTag(tag)) return tag;
  throw new UserError({
    code: "OCI_TAG",
    message: `invalid OCI tag ${JSON.stringify(tag)}`,
    fix: "use up to 128 characters from A-Z, a-z, 0-9 and _.-, not starting with . or -",
  });
}

export function checkDigest(digest: string): string {
  if (isDigest(digest)) return digest;
  throw new UserError({
    code: "OCI_DIGEST",
    message: `invalid digest ${JSON.stringify(digest)}`,
    fix: "write sha256: and 64 lower-case hex digits",
  });
}

function invalidUrl(message: string, fix: string): UserError {
  return new UserError({ code: "OCI_URL", message, fix });
}
