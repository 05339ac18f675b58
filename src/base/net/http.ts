import http, { type IncomingHttpHeaders, type IncomingMessage } from "node:http";
import type { Context } from "../context.js";
import { UserError } from "../errors.js";
import { readBounded } from "../fs/text-file.js";
import { limits } from "../limits.js";
import { packageVersion } from "../package.js";
import { ConnectionError, ProxyRefusal } from "./connection-error.js";
import {
  addressed,
  connectionPool,
  dial,
  type DialOptions,
  dialTimeout,
  isForwarded,
} from "./dial.js";
import { proxyFor } from "./proxy.js";
import type { Route, TlsOptions } from "./route.js";
import { trustKey } from "./trust.js";

export type { TlsOptions } from "./route.js";

export interface HttpRequest {
  /** `http:` or `https:`. A user name and password in it are not sent. */
  url: URL;
  method?: string;
  /** Names in lower case. */
  headers?: Readonly<Record<string, string | undefined>>;
  body?: string | Uint8Array;
  tls?: TlsOptions;
  /** Called with the count of the body's bytes sent so far. */
  onSent?: (bytes: number) => void;
}

/** Use exactly one of `chunks`, `bytes`, `text` and `discard`, or the connection stays open. */
export interface HttpResponse {
  url: URL;
  status: number;
  headers: IncomingHttpHeaders;
  chunks(): AsyncIterable<Buffer>;
  /** `limit` defaults to `limits.replyBytes`. */
  bytes(limit?: number): Promise<Buffer>;
  text(limit?: number): Promise<string>;
  discard(): void;
}

export type HttpContext = Pick<Context, "env" | "signal"> & {
  /** Milliseconds allowed for the whole work. A dial gives up well before, to say what failed. */
  readonly timeout?: number;
};

/**
 * Sends one request and resolves at the reply's headers, whatever its status. It follows no
 * redirect. It throws the signal's reason or a `ConnectionError`, which shows only the URL's origin.
 */
export async function httpRequest(
  request: HttpRequest,
  context: HttpContext,
): Promise<HttpResponse> {
  const { url, method = "GET", tls } = request;
  const route = { url, proxy: proxyFor(url, context.env), tls, env: context.env };
  // A signal of its own keeps many requests from piling listeners on the caller's.
  const signal = AbortSignal.any([context.signal]);
  signal.throwIfAborted();
  const failure = (cause: unknown): unknown => {
    if (signal.aborted) return signal.reason;
    return cause instanceof ConnectionError ? cause : new ConnectionError(route, cause);
  };
  const body = typeof request.body === "string" ? Buffer.from(request.body) : request.body;
  const { path, headers } = addressed(route, url.pathname + url.search);
  const timeout = Math.min(Math.max((context.timeout ?? Infinity) / 2, 2000), dialTimeout);
  const options: http.RequestOptions & Dialling = {
    agent: poolFor(route),
    method,
    path,
    headers: { ...headers, ...headersOf(request, body) },
    dialling: { route, signal, timeout },
  };

  const message = await new Promise<IncomingMessage>((resolve, reject) => {
    const outgoing = http.request(options, (reply) => {
      // Otherwise the proxy's refusal would pass for the server's reply.
      if (reply.statusCode === 407 && isForwarded(route)) fail(new ProxyRefusal(407));
      else resolve(reply);
    });
    const fail = (cause: unknown) => {
      reject(failure(cause));
      outgoing.destroy();
    };
    signal.addEventListener("abort", fail);
    outgoing.on("error", fail).on("close", () => signal.removeEventListener("abort", fail));
    writeBody(outgoing, body, request.onSent);
  });

  async function* chunks(): AsyncIterable<Buffer> {
    try {
      yield* message;
    } catch (cause) {
      throw failure(cause);
    }
    // A reply without a length ends without an error when its socket is closed.
    signal.throwIfAborted();
  }
  const bytes = (limit: number = limits.replyBytes) =>
    readBounded(chunks(), `the reply of ${url.host}`, limit);
  return {
    url,
    status: message.statusCode ?? 0,
    headers: message.headers,
    chunks,
    bytes,
    text: async (limit) => (await bytes(limit)).toString(),
    discard: () => void (message.complete ? message.resume() : message.destroy()),
  };
}

function headersOf({ url, headers }: HttpRequest, body: Uint8Array | undefined) {
  const all: Record<string, string> = { "user-agent": `timoni/v1 timoni-ts/${packageVersion}` };
  if (body) all["content-length"] = String(body.length);
  for (const [name, value] of Object.entries(headers ?? {})) {
    if (value === undefined) continue;
    if (/[^\t\x20-\x7e\x80-\xff]/.test(value)) {
      throw new UserError({
        code: "HTTP_HEADER",
        message: `the ${name} header for ${url.host} holds a character that HTTP does not allow`,
        fix: "look for a line break in the token or password",
      });
    }
    all[name] = value;
  }
  return all;
}

function writeBody(
  outgoing: http.ClientRequest,
  body: Uint8Array | undefined,
  onSent: HttpRequest["onSent"],
): void {
  if (!body || !onSent) return void outgoing.end(body);
  const writeFrom = (start: number) => {
    onSent(start);
    if (start === body.length) return void outgoing.end();
    const end = Math.min(start + 256 * 1024, body.length);
    outgoing.write(body.subarray(start, end), (error) => error || writeFrom(end));
  };
  writeFrom(0);
}

/** A request's options reach its pool, which dials with them if it has no idle connection. */
interface Dialling {
  dialling: DialOptions & { route: Route };
}

const pools = new Map<string, http.Agent>();

/** A connection is reused only for requests that would have opened the same one. */
function poolFor({ url, proxy, tls = {}, env }: Route): http.Agent {
  const key = [url.origin, proxy?.href, trustKey(tls, env)].join(" ");
  const pool =
    pools.get(key) ??
    connectionPool(4000, ({ dialling }: Dialling) => dial(dialling.route, dialling));
  pools.set(key, pool);
  return pool;
}
