import { setMaxListeners } from "node:events";
import { type Agent, type IncomingHttpHeaders, request as requestHttp1 } from "node:http";
import { type ClientHttp2Session, connect as connectHttp2, constants } from "node:http2";
import type { Socket } from "node:net";
import type { Readable } from "node:stream";
import type { TLSSocket } from "node:tls";
import { unlessAborted } from "../../base/concurrency.js";
import { errorCode } from "../../base/errors.js";
import { ConnectionError, ProxyRefusal } from "../../base/net/connection-error.js";
import { addressed, connectionPool, dial, isForwarded } from "../../base/net/dial.js";
import type { Route } from "../../base/net/route.js";

export interface WireRequest {
  method: string;
  path: string;
  headers: Record<string, string | string[]>;
  body?: Buffer;
  signal: AbortSignal;
}

export interface WireReply {
  status: number;
  headers: IncomingHttpHeaders;
  /** Fails if the connection breaks before the end. */
  body: Readable;
}

/** The connection broke under a request. */
export class BrokenError extends Error {
  /** Whether the server is known not to have acted on it. */
  readonly unprocessed: boolean;

  constructor(cause: unknown, unprocessed = false) {
    super("the connection broke", { cause });
    this.unprocessed = unprocessed;
  }
}

interface Link {
  session: ClientHttp2Session;
  streams: number;
}

const windowBytes = 8 * 1024 * 1024;
const pingInterval = 15_000;

/** Carries requests over one HTTP/2 connection, or over a pool where only HTTP/1.1 is spoken. */
export class ApiTransport {
  private readonly links = new Set<Link>();
  private readonly closing = new AbortController();
  private opening?: Promise<void>;
  private pool?: Agent;

  constructor(readonly route: Route) {
    setMaxListeners(0, this.closing.signal);
  }

  /** Resolves at the reply's headers. Throws `ConnectionError` if nothing was sent, else `BrokenError`. */
  async send(request: WireRequest): Promise<WireReply> {
    for (;;) {
      request.signal.throwIfAborted();
      this.closing.signal.throwIfAborted();
      if (this.pool) return this.sendHttp1(this.pool, request);
      const link = [...this.links].find(hasRoom);
      if (link) return this.sendHttp2(link, request);
      this.opening ??= this.open().finally(() => (this.opening = undefined));
      await unlessAborted(this.opening, request.signal);
    }
  }

  close(reason: Error): void {
    this.closing.abort(reason);
    for (const { session } of this.links) session.destroy();
    this.pool?.destroy();
  }

  private dial(protocols: string[]): Promise<Socket> {
    return dial(this.route, { protocols, signal: this.closing.signal });
  }

  private async open(): Promise<void> {
    // As for kubectl, this is the way past a gateway whose HTTP/2 is faulty.
    const http2 = this.route.env.DISABLE_HTTP2 ? [] : ["h2"];
    const socket = await this.dial([...http2, "http/1.1"]);
    if ((socket as Partial<TLSSocket>).alpnProtocol !== "h2") return this.openPool(socket);
    const session = connectHttp2(this.route.url.origin, {
      createConnection: () => socket,
      settings: { enablePush: false, initialWindowSize: windowBytes },
      // In megabytes. At the default of 10, a few large objects at once are refused.
      maxSessionMemory: 1024,
    });
    const link = { session, streams: 0 };
    this.links.add(link);
    session.on("error", () => {}).on("close", () => this.links.delete(link));
    // A server that refuses the client's certificate says so only after the handshake.
    await new Promise((resolve, reject) => {
      const timer = setTimeout(() => session.destroy(), pingInterval).unref();
      const fail = (cause: unknown) => reject(new ConnectionError(this.route, cause));
      socket.on("error", fail);
      session.on("error", fail).on("close", () => fail({ code: "ECONNRESET" }));
      session.once("remoteSettings", () => resolve(clearTimeout(timer)));
    });
    if (session.destroyed) return;
    session.setLocalWindowSize(4 * windowBytes);
    keepAlive(session);
  }

  private openPool(first: Socket): void {
    const spare = [first];
    this.closing.signal.addEventListener("abort", () => first.destroy());
    this.pool = connectionPool(30_000, async () => spare.pop() ?? this.dial(["http/1.1"]));
  }

  private sendHttp2(link: Link, { method, path, headers, body, signal }: WireRequest) {
    return new Promise<WireReply>((resolve, reject) => {
      // Node's own authority has the port 443 in it, and no brackets around an IPv6 address.
      const all = {
        ...headers,
        ":authority": this.route.url.host,
        ":method": method,
        ":path": path,
      };
      const stream = link.session.request(all, { endStream: !body });
      const cancel = () => stream.destroy(new Error("cancelled"));
      const fail = (cause?: unknown) =>
        reject(new BrokenError(cause, stream.rstCode === constants.NGHTTP2_REFUSED_STREAM));
      link.streams++;
      signal.addEventListener("abort", cancel);
      stream.on("error", fail).on("close", () => {
        link.streams--;
        signal.removeEventListener("abort", cancel);
        fail();
      });
      stream.on("response", (reply) =>
        resolve({ status: reply[":status"] ?? 0, headers: reply, body: stream }),
      );
      if (body) stream.end(body);
    });
  }

  private sendHttp1(agent: Agent, { method, path, headers, body, signal }: WireRequest) {
    return new Promise<WireReply>((resolve, reject) => {
      const target = addressed(this.route, path);
      const all = { ...headers, ...target.headers };
      const options = { agent, method, path: target.path, headers: all, signal };
      const outgoing = requestHttp1(options, (reply) => {
        if (reply.statusCode === 407 && isForwarded(this.route)) {
          reject(new ConnectionError(this.route, new ProxyRefusal(407)));
          outgoing.destroy();
        } else resolve({ status: reply.statusCode ?? 0, headers: reply.headers, body: reply });
      });
      outgoing.on("error", (cause) => {
        if (cause instanceof ConnectionError) reject(cause);
        else if (/^(ERR_SSL|HPE_)/.test(errorCode(cause) ?? ""))
          reject(new ConnectionError(this.route, cause));
        else reject(new BrokenError(cause));
      });
      outgoing.end(body);
    });
  }
}

/** Watches hold their streams, so a full connection gets a sibling instead of a queue. */
function hasRoom({ session, streams }: Link): boolean {
  if (session.closed || session.destroyed || !session.remoteSettings) return false;
  return streams < Math.max(1, session.remoteSettings.maxConcurrentStreams ?? 100);
}

/** A connection that a firewall has forgotten would otherwise keep a watch silent for good. */
function keepAlive(session: ClientHttp2Session): void {
  let unanswered = 0;
  const timer = setInterval(() => {
    if (session.destroyed || ++unanswered > 2) return session.destroy();
    if (!session.closed) session.ping((error) => error || (unanswered = 0));
  }, pingInterval);
  session.on("close", () => clearInterval(timer));
  timer.unref();
}
