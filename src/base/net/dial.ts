import { once } from "node:events";
import { Agent, request } from "node:http";
import { isIP, type Socket } from "node:net";
import { checkServerIdentity, connect as connectTls, type ConnectionOptions } from "node:tls";
import { unlessAborted } from "../concurrency.js";
import { ConnectionError, ProxyRefusal } from "./connection-error.js";
import { bareHostname } from "./proxy.js";
import type { Route } from "./route.js";
import { connectHost } from "./tcp.js";
import { secureContextFor } from "./trust.js";

/** Milliseconds allowed for each step: the connection, a proxy's tunnel, and the handshake. */
export const dialTimeout = 20_000;

const defaultPorts: Record<string, number> = { "http:": 80, "https:": 443 };
const socksPort = 1080;

/** Set once Node's built-in CA certificates have failed to verify a server. */
let needsMachineRoots = false;

export interface DialOptions {
  signal: AbortSignal;
  /** For ALPN. */
  protocols?: string[];
  timeout?: number;
}

/**
 * Opens a connection to a cluster, a registry or a store, through any proxy. Throws the signal's
 * reason or a `ConnectionError`. Requests on it need `addressed`.
 */
export async function dial(route: Route, options: DialOptions): Promise<Socket> {
  const { tls, env } = route;
  const named = tls?.ca || env.SSL_CERT_FILE || env.SSL_CERT_DIR || env.NODE_EXTRA_CA_CERTS;
  if (named || needsMachineRoots) return attempt(route, options, false);
  try {
    return await attempt(route, options, true);
  } catch (error) {
    if (!(error instanceof ConnectionError) || error.fault !== "untrusted") throw error;
    needsMachineRoots = true;
    return attempt(route, options, false);
  }
}

async function attempt(route: Route, options: DialOptions, quick: boolean): Promise<Socket> {
  const { url, proxy, tls = {}, env } = route;
  const late = new AbortController();
  const giveUp = () => late.abort(Object.assign(new Error("timed out"), { code: "DIAL_TIMEOUT" }));
  const timer = setTimeout(giveUp, options.timeout ?? dialTimeout);
  const signal = AbortSignal.any([options.signal, late.signal]);
  const step = (work: Promise<Socket>) => (timer.refresh(), unlessAborted(work, signal));
  const rejectUnauthorized = !tls.insecure;
  let atProxy = proxy !== undefined;
  let first: Socket | undefined;
  try {
    const { host, port } = addressOf(proxy ?? url);
    let socket = (first = await connectHost(host, port, signal));
    if (proxy?.protocol === "https:") {
      const secureContext = secureContextFor(tls, env, { peer: "proxy" });
      socket = await step(secure(socket, host, { secureContext, rejectUnauthorized }));
    }
    if (proxy && isSocks(proxy)) socket = await step(socksTunnel(socket, proxy, url));
    else if (proxy && url.protocol === "https:") socket = await step(tunnel(socket, proxy, url));
    atProxy = false;
    if (url.protocol === "http:") return socket;
    return await step(
      secure(socket, tls.servername || bareHostname(url), {
        secureContext: secureContextFor(tls, env, { quick }),
        rejectUnauthorized,
        ALPNProtocols: options.protocols,
      }),
    );
  } catch (cause) {
    first?.destroy();
    options.signal.throwIfAborted();
    throw new ConnectionError(route, cause, atProxy);
  } finally {
    clearTimeout(timer);
  }
}

/** Whether an HTTP proxy reads each request and passes it on, in place of opening a tunnel. */
export function isForwarded({ url, proxy }: Route): boolean {
  return proxy !== undefined && !isSocks(proxy) && url.protocol === "http:";
}

/** The target and the headers that send an HTTP/1.1 request for `path` along the route. */
export function addressed(route: Route, path: string) {
  const { url, proxy } = route;
  return proxy && isForwarded(route)
    ? { path: url.origin + path, headers: { host: url.host, ...proxyLogin(proxy) } }
    : { path, headers: { host: url.host } };
}

/** Keeps HTTP/1.1 connections for reuse. Idle ones do not keep the process alive. */
export function connectionPool<Options>(
  idleTime: number,
  open: (options: Options) => Promise<Socket>,
): Agent {
  return Object.assign(new Agent({ keepAlive: true, timeout: idleTime }), {
    createConnection(options: Options, done: (error: unknown, socket?: Socket) => void) {
      open(options).then((socket) => done(null, socket), done);
    },
  });
}

function isSocks(proxy: URL): boolean {
  return proxy.protocol.startsWith("socks");
}

function addressOf(url: URL): { host: string; port: number } {
  const port = Number(url.port || (defaultPorts[url.protocol] ?? socksPort));
  return { host: bareHostname(url), port };
}

async function secure(socket: Socket, host: string, options: ConnectionOptions): Promise<Socket> {
  // Servers refuse a name that ends in a dot (RFC 6066, 3).
  const name = host.replace(/\.$/, "");
  const secured = connectTls({
    ...options,
    socket,
    servername: isIP(name) ? undefined : name,
    checkServerIdentity: (_host, certificate) => checkServerIdentity(name, certificate),
  });
  secured.on("error", () => {});
  await once(secured, "secureConnect");
  return secured;
}

function loginOf({ username, password }: URL): [string, string] {
  // Unlike decodeURIComponent, this takes a stray percent sign.
  const decode = (text: string) =>
    new URLSearchParams(`=${text.replace(/[+&]/g, encodeURIComponent)}`).get("") ?? "";
  return [decode(username), decode(password)];
}

function proxyLogin(proxy: URL): Record<string, string> {
  const pair = Buffer.from(loginOf(proxy).join(":")).toString("base64");
  return proxy.username ? { "proxy-authorization": `Basic ${pair}` } : {};
}

async function tunnel(socket: Socket, proxy: URL, url: URL): Promise<Socket> {
  const path = `${url.hostname}:${addressOf(url).port}`;
  const headers = { host: path, connection: "keep-alive", ...proxyLogin(proxy) };
  const outgoing = request({ method: "CONNECT", path, headers, createConnection: () => socket });
  outgoing.on("error", () => {});
  const [{ statusCode }] = (await once(outgoing.end(), "connect")) as [{ statusCode: number }];
  if (statusCode !== 200) throw new ProxyRefusal(statusCode);
  return socket;
}

/** As for Go programs, it is the proxy that looks up host names, also with `socks5://`. */
async function socksTunnel(socket: Socket, proxy: URL, url: URL): Promise<Socket> {
  const { SocksClient } = await import("socks");
  const [userId, password] = loginOf(proxy);
  const opened = await SocksClient.createConnection({
    command: "connect",
    proxy: { ...addressOf(proxy), type: 5, userId, password },
    destination: addressOf(url),
    existing_socket: socket,
  }).catch((error: Error) => {
    // The library's error carries the options, the password among them.
    throw new Error(error.message);
  });
  return opened.socket;
}
