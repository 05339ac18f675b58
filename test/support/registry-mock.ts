import { createHash, randomUUID } from "node:crypto";
import { type Handler, type Reply, type Seen, serve, testCertificate } from "./registry-server.js";

export const sha256 = (bytes: Buffer | string) =>
  `sha256:${createHash("sha256").update(bytes).digest("hex")}`;

export function refusal(status: number, code: string, headers?: Reply["headers"]): Reply {
  return { status, headers, body: { errors: [{ code, message: code.toLowerCase() }] } };
}

interface Options {
  /** Docker's token scheme. Pulling is open to all unless there is a `login`. */
  tokens?: boolean;
  /** `user:password` */
  login?: string;
  refreshToken?: string;
  pageSize?: number;
  tls?: boolean;
}

/**
 * One repository in memory, written from the OCI distribution specification and Docker's token
 * specification, for what the real registry cannot be made to do. `intercept` answers first.
 */
export async function mockRegistry(options: Options = {}) {
  const blobs = new Map<string, Buffer>();
  const manifests = new Map<string, Buffer>();
  /** The scopes of each token that is still good. */
  const tokens = new Map<string, string[]>();

  const issueToken = ({ method, url, headers, body }: Seen): Reply => {
    const params = method === "POST" ? new URLSearchParams(String(body)) : url.searchParams;
    if (method === "POST" && params.get("refresh_token") !== options.refreshToken) {
      return { status: 400, body: { error: "invalid_grant" } };
    }
    const basic = `Basic ${btoa(options.login ?? "")}`;
    if (headers.authorization && headers.authorization !== basic) {
      return refusal(401, "UNAUTHORIZED");
    }
    const known = method === "POST" || headers.authorization || !options.login;
    const token = randomUUID();
    tokens.set(token, known ? ["", ...params.getAll("scope").flatMap((s) => s.split(" "))] : []);
    return { body: method === "POST" ? { access_token: token } : { token } };
  };

  const challenge = ({ method, url, headers }: Seen, name: string): Reply | undefined => {
    const action = method === "GET" || method === "HEAD" ? "pull" : "push";
    const scopes = tokens.get(headers.authorization?.replace("Bearer ", "") ?? "") ?? [];
    const fits = (scope: string) =>
      !name || (scope.startsWith(`repository:${name}:`) && scope.includes(action));
    if (!options.tokens || scopes.some(fits)) return undefined;
    const scope = name && `,scope="repository:${name}:${action}"`;
    const header = `Bearer realm="${url.origin}/token",service="mock"${scope}`;
    return refusal(401, "UNAUTHORIZED", { "www-authenticate": header });
  };

  const listTags = ({ url, path }: Seen): Reply => {
    const last = url.searchParams.get("last") ?? "";
    const all = [...manifests.keys()].filter((tag) => !tag.includes(":") && tag > last).sort();
    const tags = all.slice(0, options.pageSize ?? Number(url.searchParams.get("n")));
    const link = `<${path}?n=${tags.length}&last=${tags.at(-1)}>; rel="next"`;
    return { body: { tags }, headers: tags.length < all.length ? { link } : {} };
  };

  const manifest = ({ method, body }: Seen, reference: string): Reply => {
    if (method === "PUT") manifests.set(reference, body).set(sha256(body), body);
    const bytes = manifests.get(reference);
    if (!bytes) return refusal(404, "MANIFEST_UNKNOWN");
    const headers = { "docker-content-digest": sha256(bytes) };
    if (method === "PUT") return { status: 201, headers };
    const type = JSON.parse(String(bytes)).mediaType;
    return { body: bytes, headers: { ...headers, "content-type": type } };
  };

  const blob = ({ method, url, path, headers, body }: Seen, digest: string): Reply => {
    if (method === "POST") {
      return { status: 202, headers: { location: `${path}${randomUUID()}?state=a%20b~` } };
    }
    if (method === "DELETE") return { status: 204 };
    if (method === "PUT") {
      if (!url.search.startsWith("?state=a%20b~&")) return refusal(404, "BLOB_UPLOAD_UNKNOWN");
      if (url.searchParams.get("digest") !== sha256(body)) return refusal(400, "DIGEST_INVALID");
      blobs.set(sha256(body), body);
      return { status: 201 };
    }
    const bytes = blobs.get(digest);
    if (!bytes) return refusal(404, "BLOB_UNKNOWN");
    const start = Number(/^bytes=(\d+)-$/.exec(headers.range ?? "")?.[1] ?? 0);
    if (start === 0) return { body: bytes };
    const range = `bytes ${start}-${bytes.length - 1}/${bytes.length}`;
    return { status: 206, body: bytes.subarray(start), headers: { "content-range": range } };
  };

  const answer = (request: Seen): Reply => {
    if (request.path === "/token") return issueToken(request);
    const [, name = "", kind, rest = ""] =
      /^\/v2\/(.+)\/(manifests|blobs|tags)\/(.*)$/.exec(request.path) ?? [];
    const refused = challenge(request, name);
    if (refused) return refused;
    if (kind === "tags") return listTags(request);
    if (kind === "manifests") return manifest(request, rest);
    return kind === "blobs" ? blob(request, rest) : { body: {} };
  };

  const handler: Handler = async (request) => (await mock.intercept(request)) ?? answer(request);
  const server = await serve(handler, options.tls ? await testCertificate() : undefined);
  const mock = {
    ...server,
    url: `oci://${server.host}/web`,
    blobs,
    manifests,
    tokens,
    answer,
    handler,
    intercept: (() => undefined) as Handler,
    /** The requests since the last call, as `GET /path` with digests cut out. */
    drain: () =>
      server.requests.splice(0).map((r) => `${r.method} ${r.path.replace(/sha256:\w+/, "DIGEST")}`),
    /** Stores a Timoni artifact with these layers under a tag, and gives its digest. */
    publish(tag: string, layers: Buffer[], changes: object = {}) {
      const describe = (mediaType: string, bytes: Buffer) => {
        blobs.set(sha256(bytes), bytes);
        return { mediaType, size: bytes.length, digest: sha256(bytes) };
      };
      const bytes = Buffer.from(
        JSON.stringify({
          schemaVersion: 2,
          mediaType: "application/vnd.oci.image.manifest.v1+json",
          config: describe("application/vnd.timoni.config.v1+json", Buffer.from("{}")),
          layers: layers.map((l) => describe("application/vnd.timoni.content.v1.tar+gzip", l)),
          ...changes,
        }),
      );
      manifests.set(tag, bytes).set(sha256(bytes), bytes);
      return sha256(bytes);
    },
  };
  return mock;
}
