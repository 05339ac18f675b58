import { once } from "node:events";
import { request } from "node:http";
import { connect as connectTcp, isIP, type Socket } from "node:net";
import { checkServerIdentity, connect as connectTls, type ConnectionOptions } from "node:tls";
import type { Environment } from "../../base/context.js";
import { ConnectionError } from "../../base/net/connection-error.js";
import { bareHostname } from "../../base/net/proxy.js";
import { systemRoots } from "../../base/net/system-roots.js";
import type { ClientCertificate, Endpoint } from "../config/endpoint.js";

const dialTimeout = 15_000;
const defaultPorts: Record<string, number> = { "http:": 80, "https:": 443, "socks5:": 1080 };

export interface Dial {
  certificate?: ClientCertificate;
  /** For ALPN. */
  protocols: string[];
  signal: AbortSignal;
}

/** Opens a connection to the server, through any proxy. Throws `ConnectionError`. */
export async function dial(target: Endpoint, options: Dial, env: Environment): Promise<Socket> {
  try {
    return await attempt(target, options);
  } catch (error) {
    // The machine's roots take long to load, so they wait until Node's own have failed.
    const untrusted = error instanceof ConnectionError && error.fault === "untrusted";
    if (!untrusted || (target.ca && target.proxy?.protocol !== "https:")) throw error;
    const roots = systemRoots(env);
    if (roots.length === 0) throw error;
    return attempt(target, options, roots);
  }
}

async function attempt(
  target: Endpoint,
  { certificate, protocols, signal }: Dial,
  roots?: string[],
) {
  const { url, proxy } = target;
  const first = connectTcp({
    ...addressOf(proxy ?? url),
    noDelay: true,
    keepAlive: true,
    keepAliveInitialDelay: 30_000,
  });
  // Each step below listens for errors itself; this covers the moments between them.
  first.on("error", () => {});
  const giveUp = () => first.destroy(Object.assign(new Error("timed out"), { code: "ETIMEDOUT" }));
  const timer = setTimeout(giveUp, dialTimeout);
  signal.addEventListener("abort", giveUp);
  try {
    await once(first, "connect");
    let socket = first;
    if (proxy?.protocol === "https:")
      socket = await secure(socket, bareHostname(proxy), { ca: roots });
    if (proxy)
      socket = await (proxy.protocol === "socks5:" ? socksTunnel : httpTunnel)(socket, proxy, url);
    if (url.protocol === "http:") return socket;
    return await secure(socket, target.serverName || bareHostname(url), {
      ...certificate,
      ca: target.ca ?? roots,
      rejectUnauthorized: !target.insecure,
      ALPNProtocols: protocols,
    });
  } catch (cause) {
    first.destroy();
    signal.throwIfAborted();
    throw new ConnectionError(url, proxy, cause);
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", giveUp);
  }
}

function addressOf(url: URL): { host: string; port: number } {
  return { host: bareHostname(url), port: Number(url.port || defaultPorts[url.protocol]) };
}

async function secure(socket: Socket, name: string, options: ConnectionOptions): Promise<Socket> {
  const secured = connectTls({
    ...options,
    socket,
    servername: isIP(name) ? undefined : name,
    checkServerIdentity: (_host, certificate) => checkServerIdentity(name, certificate),
  });
  await once(
    secured.on("error", () => {}),
    "secureConnect",
  );
  return secured;
}

function loginOf({ username, password }: URL): [string, string] {
  // Unlike decodeURIComponent, this takes a stray percent sign.
  const decode = (text: string) =>
    new URLSearchParams(`=${text.replace(/[+&]/g, encodeURIComponent)}`).get("") ?? "";
  return [decode(username), decode(password)];
}

async function httpTunnel(socket: Socket, proxy: URL, url: URL): Promise<Socket> {
  const path = `${url.hostname}:${addressOf(url).port}`;
  const login = `Basic ${Buffer.from(loginOf(proxy).join(":")).toString("base64")}`;
  const headers = {
    host: path,
    connection: "keep-alive",
    ...(proxy.username && { "proxy-authorization": login }),
  };
  const outgoing = request({ method: "CONNECT", path, headers, createConnection: () => socket });
  const [{ statusCode }] = (await once(outgoing.end(), "connect")) as [{ statusCode: number }];
  if (statusCode !== 200) throw new Error(`the proxy answered ${statusCode}`);
  return socket;
}

async function socksTunnel(socket: Socket, proxy: URL, url: URL): Promise<Socket> {
  const { SocksClient } = await import("socks");
  const [userId, password] = loginOf(proxy);
  const tunnel = await SocksClient.createConnection({
    command: "connect",
    proxy: { ...addressOf(proxy), type: 5, userId, password },
    destination: addressOf(url),
    existing_socket: socket,
  }).catch((error: Error) => {
    // The library's error carries the options, the password among them.
    throw new Error(error.message);
  });
  return tunnel.socket;
}
