import { once } from "node:events";
import { createServer, request } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { onTestFinished } from "vitest";
import { testCertificate } from "../../support/registry-server.js";

/** Stands before a store. With `tls` it wants a client certificate; `before` may answer instead. */
export async function frontOf(
  store,
  { tls = false, before = async (_incoming, _reply) => {} } = {},
) {
  const forward = async (incoming, reply) => {
    await before(incoming, reply);
    if (reply.writableEnded) return;
    const { method, url: path, headers } = incoming;
    const outgoing = request(
      { host: "127.0.0.1", port: store.port, method, path, headers },
      (answer) => answer.pipe(reply.writeHead(answer.statusCode, answer.headers)),
    );
    incoming.pipe(outgoing);
  };
  const { cert, key } = await testCertificate();
  const server = tls
    ? createSecureServer({ cert, key, ca: cert, requestCert: true }, forward)
    : createServer(forward);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return `127.0.0.1:${(server.address() as { port: number }).port}`;
}

export async function certificateFiles() {
  const { cert, key } = await testCertificate();
  return { "tls/cert.pem": cert, "key.pem": key };
}

export const mapKeys = (pairs, prefix) =>
  Object.fromEntries(Object.entries(pairs).map(([key, value]) => [prefix + key, value]));
