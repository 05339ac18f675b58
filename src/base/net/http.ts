import http, { type IncomingHttpHeaders, type IncomingMessage } from "node:http";
import https from "node:https";
import type { Context } from "../context.js";
import { UserError } from "../errors.js";
import { readBounded } from "../fs/text-file.js";
import { limits } from "../limits.js";
import { packageVersion } from "../package.js";
import { ConnectionError } from "./connection-error.js";
import { bareHostname, proxyFor } from "./proxy.js";
import { systemRoots } from "./system-roots.js";

export interface TlsOptions {
  /** PEM. Replaces the machine's authorities. */
  ca?: string | Buffer | (string | Buffer)[];
  cert?: string | Buffer;
  key?: string | Buffer;
  /** The name to expect on the server's certificate. */
  servername?: string;
  /** Accepts any certificate. */
  insecure?: boolean;
}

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

export type HttpContext = Pick<Context, "env" | "signal">;

/**
 * Sends one request and resolves at the reply's headers, whatever its status. It follows no
 * redirect. It throws the signal's reason or a `ConnectionError`, which shows only the URL's origin.
 */
export async function httpRequest(request: HttpRequest, context: HttpContext) {
  try {
    return await send(request, context);
  } catch (error) {
    // The machine's roots take long to load, so they wait until Node's own have failed.
    const untrusted = error instanceof ConnectionError && error.fault === "untrusted";
    const ca = untrusted && !request.tls?.ca ? systemRoots(context.env) : [];
    if (ca.length === 0) throw error;
    return send({ ...request, tls: { ...request.tls, ca } }, context);
  }
}

async function send(request: HttpRequest, context: HttpContext): Promise<HttpResponse> {
  const { url, method = "GET", tls: { insecure, ...tls } = {} } = request;
  const proxy = proxyFor(url, context.env);
  const agent = await agentFor(url, proxy);
  // A signal of its own keeps many requests from piling listeners on the caller's.
  const signal = AbortSignal.any([context.signal]);
  signal.throwIfAborted();
  const failure = (cause: unknown): unknown =>
    signal.aborted ? signal.reason : new ConnectionError(url, proxy, cause);
  const body = typeof request.body === "string" ? Buffer.from(request.body) : request.body;
  const options: https.RequestOptions = {
    ...Object.fromEntries(Object.entries(tls).filter(([, value]) => value)),
    agent,
    method,
    hostname: bareHostname(url),
    port: url.port,
    path: url.pathname + url.search,
    headers: headersOf(request, body),
    rejectUnauthorized: !insecure,
  };

  const message = await new Promise<IncomingMessage>((resolve, reject) => {
    const outgoing = (url.protocol === "https:" ? https : http).request(options, resolve);
    const fail = (cause: unknown) => {
      reject(failure(cause));
      outgoing.destroy();
    };
    signal.addEventListener("abort", fail);
    outgoing.on("error", fail).on("close", () => signal.removeEventListener("abort", fail));
    // Otherwise the proxy's refusal would pass for the server's reply.
    outgoing.on("proxyConnect", ({ statusCode }: { statusCode: number }) => {
      if (statusCode !== 200) fail(new Error(`the proxy answered ${statusCode}`));
    });
    writeBody(outgoing, body, request.onSent);
  }).catch((error: unknown) => {
    // Node throws at once for a key or certificate that it cannot load.
    throw error instanceof ConnectionError ? error : failure(error);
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

/** Idle connections are kept for reuse; they do not keep the process alive. */
const agents = new Map<string, http.Agent>();

async function agentFor(url: URL, proxy: URL | undefined): Promise<http.Agent> {
  const key = `${url.protocol}${proxy?.href ?? ""}`;
  const agent = agents.get(key) ?? (await createAgent(url.protocol === "https:", proxy));
  agents.set(key, agent);
  return agent;
}

async function createAgent(secure: boolean, proxy: URL | undefined): Promise<http.Agent> {
  const options = { keepAlive: true, timeout: 4000 };
  if (!proxy) return new (secure ? https : http).Agent(options);
  if (proxy.protocol.startsWith("socks")) {
    const { SocksProxyAgent } = await import("socks-proxy-agent");
    // As for Go programs, it is the proxy that looks up host names.
    return new SocksProxyAgent(proxy.href.replace(/^socks5:/, "socks5h:"), { keepAlive: true });
  }
  return secure
    ? new (await import("https-proxy-agent")).HttpsProxyAgent(proxy, options)
    : new (await import("http-proxy-agent")).HttpProxyAgent(proxy, options);
}
