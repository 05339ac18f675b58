import { once } from "node:events";
import http, { type IncomingMessage, type ServerResponse } from "node:http";
import https from "node:https";
import { type AddressInfo, connect, type Socket } from "node:net";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";

export interface Seen {
  method: string;
  url: URL;
  path: string;
  headers: IncomingMessage["headers"];
  body: Buffer;
}

export interface Reply {
  status?: number;
  headers?: Record<string, string>;
  /** An object is sent as JSON. */
  body?: string | Buffer | object;
  /** Breaks the connection after this many bytes of the body. */
  cutAfter?: number;
}

export type Handler = (request: Seen) => Reply | undefined | Promise<Reply | undefined>;

/** An HTTP or HTTPS server on loopback, for the length of the test. It records its requests. */
export async function serve(handler: Handler, tls?: https.ServerOptions) {
  const requests: Seen[] = [];
  const listener = async (incoming: IncomingMessage, response: ServerResponse) => {
    const { method = "", headers } = incoming;
    const url = new URL(incoming.url ?? "", `${tls ? "https" : "http"}://${headers.host}`);
    const body = await buffer(incoming).catch(() => undefined);
    if (!body) return;
    const seen = { method, url, path: url.pathname, headers, body };
    requests.push(seen);
    send(response, (await handler(seen)) ?? { status: 404 });
  };
  const server = tls ? https.createServer(tls, listener) : http.createServer(listener);
  const sockets = new Set<Socket>();
  server.on("connection", (socket: Socket) => sockets.add(socket));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const stop = async () => {
    const closed = new Promise((resolve) => server.close(resolve));
    for (const socket of sockets) socket.destroy();
    await closed;
  };
  onTestFinished(stop);
  const { port } = server.address() as AddressInfo;
  const host = `127.0.0.1:${port}`;
  return { server, port, host, origin: `${tls ? "https" : "http"}://${host}`, requests, stop };
}

function send(response: ServerResponse, { status = 200, headers, body = "", cutAfter }: Reply) {
  const plain = typeof body === "string" || Buffer.isBuffer(body);
  const bytes = Buffer.from(plain ? body : JSON.stringify(body));
  response.writeHead(status, { "content-length": bytes.length, ...headers });
  if (cutAfter === undefined) response.end(bytes);
  else response.write(bytes.subarray(0, cutAfter), () => response.socket?.end());
}

/**
 * A proxy that leads every host name to one server on loopback, so that a test can give that
 * server a name that is not loopback's. `env` selects it.
 */
export async function serveProxy(target: { port: number }, handler: Handler) {
  const proxy = await serve(handler);
  const tunnels: IncomingMessage[] = [];
  proxy.server.on("connect", (request: IncomingMessage, client: Socket) => {
    tunnels.push(request);
    const upstream = connect(target.port, "127.0.0.1", () => {
      client.write("HTTP/1.1 200 OK\r\n\r\n");
      client.pipe(upstream).pipe(client);
    });
    client.on("error", () => {}).on("close", () => upstream.destroy());
    upstream.on("error", () => client.destroy());
  });
  return { ...proxy, tunnels, env: { HTTP_PROXY: proxy.origin, HTTPS_PROXY: proxy.origin } };
}

let certificate: Promise<{ cert: string; key: string }> | undefined;

/** A self-signed certificate for 127.0.0.1 and registry.test. */
export function testCertificate() {
  return (certificate ??= import("selfsigned").then(async ({ generate }) => {
    const altNames = [
      { type: 7, ip: "127.0.0.1" },
      { type: 2, value: "registry.test" },
    ];
    const pems = await generate([{ name: "commonName", value: "registry.test" }], {
      keyType: "ec",
      algorithm: "sha256",
      extensions: [{ name: "subjectAltName", altNames }],
    });
    return { cert: pems.cert, key: pems.private };
  }));
}
