import { once } from "node:events";
import { createSecureServer } from "node:http2";
import { Agent, createServer, request } from "node:https";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

const hopByHop = /^(:|host$|connection$|keep-alive$|transfer-encoding$)/;

/**
 * A loopback proxy in front of an API server, under that server's certificate. It records every
 * request in `requests`, delays each by `latency` milliseconds, and first shows it to `intercept`,
 * which may be asynchronous and may return a fault:
 *
 * - `{ status, message?, reason?, headers?, body? }` answers in the server's place;
 * - `{ cut: true }` drops the request without an answer;
 * - `{ hang: true }` never answers;
 * - with `after: true` the server handles the request first, and its answer is lost.
 */
export async function startProxy(target, { latency = 0, http1 = false, intercept } = {}) {
  const agent = new Agent({ ca: target.ca, keepAlive: true });
  const tls = { cert: target.ca, key: target.key };
  const server = http1 ? createServer(tls) : createSecureServer({ ...tls, allowHTTP1: true });
  const [sockets, sessions] = [new Set(), new Set()];
  const track = (set, item) => set.add(item.on("close", () => set.delete(item)));
  server.on("session", (session) => track(sessions, session));
  server.on("connection", (socket) => {
    proxy.connections++;
    track(sockets, socket.setNoDelay());
  });

  const forward = (seen, body, response) =>
    new Promise((resolve, reject) => {
      const options = { method: seen.method, headers: endToEnd(seen.headers), agent };
      const upstream = request(target.server + seen.url, options, resolve).on("error", reject);
      if (seen.watch) response.on("close", () => upstream.destroy());
      upstream.end(body);
    });

  const handle = async (incoming, response, cut) => {
    const body = await buffer(incoming);
    const { method, url, headers, httpVersion } = incoming;
    const { pathname: path, searchParams: query } = new URL(url, target.server);
    const [number, watch] = [proxy.requests.length + 1, query.has("watch")];
    const seen = {
      number,
      method,
      url,
      path,
      query,
      headers,
      httpVersion,
      watch,
      body: String(body),
    };
    proxy.requests.push(seen);
    if (proxy.latency > 0) await sleep(proxy.latency);
    const fault = await proxy.intercept?.(seen);
    if (!fault || fault.after) {
      const reply = await forward(seen, body, response);
      seen.status = reply.statusCode;
      if (!fault) {
        response.writeHead(reply.statusCode, endToEnd(reply.headers)).flushHeaders();
        return void reply.on("error", cut).pipe(response);
      }
      reply.destroy();
    }
    if (fault.cut) cut();
    else if (!fault.hang) answer(response, fault);
  };
  server.on("request", (incoming, response) => {
    const cut = () => (incoming.stream ?? incoming.socket).destroy(new Error("cut"));
    handle(incoming, response, cut).catch(cut);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const proxy = {
    server: `https://127.0.0.1:${server.address().port}`,
    requests: [],
    connections: 0,
    latency,
    intercept,
    /** Closes every connection abruptly, watches included. */
    dropConnections: () => sockets.forEach((socket) => socket.destroy()),
    /** Sends HTTP/2 GOAWAY on every connection. */
    goAway: () => sessions.forEach((session) => session.close()),
    async stop() {
      server.close();
      proxy.dropConnections();
      agent.destroy();
    },
  };
  return proxy;
}

function endToEnd(headers) {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !hopByHop.test(name)));
}

function answer(response, { status, message = "injected fault", reason, headers, body }) {
  body ??= { apiVersion: "v1", kind: "Status", status: "Failure", code: status, reason, message };
  response.writeHead(status, { "content-type": "application/json", ...headers });
  response.end(typeof body === "string" || Buffer.isBuffer(body) ? body : JSON.stringify(body));
}
