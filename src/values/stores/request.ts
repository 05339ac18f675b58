import { readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { type Context, warning } from "../../base/context.js";
import { type Json, parseJson } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { fileError } from "../../base/fs/file-errors.js";
import { readUserFile } from "../../base/fs/text-file.js";
import { ConnectionError } from "../../base/net/connection-error.js";
import {
  httpRequest,
  type HttpRequest,
  type HttpResponse,
  type TlsOptions,
} from "../../base/net/http.js";
import { parseRetryAfter, sleep } from "../../base/time.js";
import { isHttpInVariable, type StoreAddress, storeError } from "./address.js";

const mostRedirects = 5;
const pausesMs = [200, 1000, 3000];
/** 412 is how a Vault replica says that it has not caught up. */
const passingStatuses = [412, 429, 502, 503, 504];

/** Follows redirects, but never from HTTPS to HTTP. Headers go along, so `request` must allow that. */
export async function fetchFollowing(
  request: HttpRequest,
  context: Context,
): Promise<HttpResponse> {
  for (let { url } = request, hops = 0; ; hops++) {
    const response = await httpRequest({ ...request, url }, context);
    const { location = "" } = response.headers;
    const moved = [301, 302, 303, 307, 308].includes(response.status);
    if (!moved || !location || !URL.canParse(location, url.href)) return response;
    response.discard();
    const next = new URL(location, url);
    if (hops === mostRedirects || ![url.protocol, "https:"].includes(next.protocol)) {
      const cause = hops === mostRedirects ? "too often" : "to an unencrypted address";
      throw new UserError({
        code: "REDIRECT",
        message: `${url.origin} redirects ${cause}`,
        fix: "name the final address",
      });
    }
    url = next;
  }
}

export function isTrue(text: string | undefined): boolean {
  return /^(1|t|true)$/i.test(text ?? "");
}

/** The names of a store's TLS variables. */
export type TlsVariables = Record<"ca" | "cert" | "key", string> & {
  caDir?: string;
  servername?: string;
};

export async function tlsFromEnvironment(
  names: TlsVariables,
  { env, cwd }: Context,
): Promise<TlsOptions> {
  const read = async (name: string, path = env[name]) => {
    try {
      return path ? await readUserFile(path, cwd) : undefined;
    } catch (error) {
      throw error instanceof UserError ? error.within(name) : error;
    }
  };
  const readAll = async (name = "") => {
    const dir = env[name];
    if (!dir) return undefined;
    try {
      const files = readdirSync(resolve(cwd, dir), { withFileTypes: true });
      const paths = files.filter((file) => !file.isDirectory() && !file.name.startsWith(".."));
      return await Promise.all(paths.map((file) => readUserFile(join(dir, file.name), cwd)));
    } catch (error) {
      throw fileError("read", dir, error).within(name);
    }
  };
  return {
    settings:
      names.caDir && env[names.caDir] && !env[names.ca] ? { ...names, ca: names.caDir } : names,
    ca: (await read(names.ca)) ?? (await readAll(names.caDir)),
    cert: await read(names.cert),
    key: await read(names.key),
    servername: names.servername && env[names.servername],
  };
}

export interface StoreReply {
  status: number;
  headers: HttpResponse["headers"];
  text: string;
  /** Undefined where the text is no JSON. */
  body: Json | undefined;
  /** Where the credential that was sent comes from. */
  credential?: string;
}

interface Settings {
  /** What the store's own client would do, for an address that does not say. */
  secure: boolean;
  tls: TlsOptions;
  /** Where a credential that will be sent comes from. */
  credential?: string;
  /** Whether the store sends its clients on to another server. */
  redirects?: boolean;
}

export type StoreClient = (
  path: string,
  request?: Pick<HttpRequest, "headers" | "body">,
) => Promise<StoreReply>;

export function storeClient(
  address: StoreAddress,
  settings: Settings,
  context: Context,
): StoreClient {
  const { kind, host, transport = settings.secure ? "https" : "http" } = address;
  const isLoopback = /^(localhost|127(\.\d+){3}|\[::1\]):/.test(host);
  if (transport === "http" && settings.credential && !(address.transport && isLoopback)) {
    if (!address.transport && !isLoopback && !isHttpInVariable(address, context.env)) {
      const cause = `the credential in ${settings.credential} would travel in clear, over HTTP`;
      throw storeError(address, cause, `use ${kind}+https://, or ${kind}+http:// to allow that`);
    }
    const message = `the credential in ${settings.credential} travels to ${host} in clear, over HTTP`;
    context.emit(warning(message, { fix: `use ${kind}+https://` }));
  }
  const send = settings.redirects ? fetchFollowing : httpRequest;
  const { tls, credential } = settings;
  return async (path, request = {}) => {
    const url = new URL(`${transport}://${host}${path}`);
    const method = request.body === undefined ? "GET" : "POST";
    // Every request only reads, so any may be repeated.
    for (let tries = 0; ; tries++) {
      try {
        const response = await send({ ...request, url, method, tls }, context);
        const { status, headers } = response;
        const text = await response.text();
        if (status === 400 && /HTTP request to an HTTPS server/.test(text)) {
          throw storeError(address, "the server speaks only HTTPS", `write ${kind}+https://`);
        }
        const pause = passingStatuses.includes(status) && !/sealed/.test(text) && pausesMs[tries];
        if (!pause) return { status, headers, text, body: tryJson(text), credential };
        await sleep(parseRetryAfter(headers["retry-after"], Date.now()) ?? pause, context.signal);
      } catch (error) {
        if (!(error instanceof ConnectionError)) throw error;
        // A kept connection that the server has closed fails once.
        if (error.fault === "broken" && tries === 0) continue;
        const fix =
          error.fault === "not-tls"
            ? `write ${kind}+http:// for a server without TLS`
            : error.fault === "broken" && transport === "http"
              ? `if the server uses TLS, write ${kind}+https://`
              : error.fix;
        throw storeError(address, error.message, fix, error.layer);
      }
    }
  };
}

function tryJson(text: string): Json | undefined {
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}

/** For a reply that is neither the data nor a refusal that the store documents. */
export function unexpectedReply(
  address: StoreAddress,
  { status }: StoreReply,
  cause?: string,
): UserError {
  const detail = cause?.trim().replace(/\s+/g, " ").slice(0, 200);
  const what =
    status === 200 ? `its reply is not that of ${address.kind}` : `it answered ${status}`;
  return storeError(
    address,
    detail ? `${what}: ${detail}` : what,
    `check the address, and that ${address.kind} is healthy`,
  );
}
