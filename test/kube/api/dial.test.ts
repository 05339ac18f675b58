import { once } from "node:events";
import { createServer as createHttpServer } from "node:http";
import { createServer as createHttpsServer } from "node:https";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { expect, test } from "vitest";
import { freePorts } from "../../../scripts/bed/processes.mjs";
import { formatError } from "../../../src/base/errors.js";
import { sharedCluster, writeKubeconfig } from "../../support/bed/index.js";
import { sandbox } from "../../support/sandbox.js";
import { failure, go, listen, open } from "../support.js";

async function through(cluster, options = {}, env = {}) {
  const kubeconfig = writeKubeconfig({ bed: { ...(await sharedCluster()), cluster } });
  return (await open({ kubeconfig }, options, { env })).version(go);
}

/** Joins a proxy's client to the test's API server, whatever it asked for. */
function splice(socket, { server }) {
  const upstream = connect(new URL(server).port, "127.0.0.1");
  socket
    .on("error", () => {})
    .pipe(upstream.on("error", () => {}))
    .pipe(socket);
}

test.each(["http", "https"])(
  "an %s proxy is asked for a tunnel, with its password",
  async (scheme) => {
    const plane = await sharedCluster();
    const server =
      scheme === "http"
        ? createHttpServer()
        : createHttpsServer({ cert: plane.ca, key: plane.key });
    const tunnels = [];
    server.on("connect", ({ url, headers }, socket) => {
      if (headers["proxy-authorization"] !== `Basic ${btoa("me:p@ss")}`)
        return socket.end("HTTP/1.1 407 No\r\n\r\n");
      tunnels.push(url);
      socket.write("HTTP/1.1 200 OK\r\n\r\n");
      splice(socket, plane);
    });
    const address = await listen(server);
    const { dir } = await sandbox({ files: { "ca.pem": plane.ca } });
    const env = { SSL_CERT_FILE: join(dir, "ca.pem") };
    expect(await through({ "proxy-url": `${scheme}://me:p%40ss@${address}` }, {}, env)).toMatch(
      /^1\./,
    );
    expect(tunnels).toEqual([new URL(plane.server).host]);
    expect(
      (await failure(through({ "proxy-url": `${scheme}://me:wrong@${address}` }, {}, env))).message,
    ).toBe(`cannot reach ${plane.server} through the proxy ${address}: the proxy answered 407`);
  },
);

test("a SOCKS5 proxy is asked for the server's address", async () => {
  const plane = await sharedCluster();
  const ports = [];
  const server = createServer(async (socket) => {
    await once(socket, "data");
    socket.write(Buffer.from([5, 0]));
    const [request] = await once(socket, "data");
    ports.push(String(request.readUInt16BE(request.length - 2)));
    socket.write(Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
    splice(socket, plane);
  });
  expect(await through({ "proxy-url": `socks5://${await listen(server)}` })).toMatch(/^1\./);
  expect(ports).toEqual([new URL(plane.server).port]);
});

test("the server's certificate is checked unless a flag says not to", async () => {
  const { server } = await sharedCluster();
  const unknown = { "certificate-authority-data": undefined };
  expect(formatError(await failure(through(unknown)))).toBe(
    `cannot reach ${server}: its certificate is signed by an unknown authority\n  fix: check the context's certificate authority, or pass --kube-certificate-authority`,
  );
  expect(await through(unknown, { insecureSkipTlsVerify: true })).toMatch(/^1\./);
  expect((await failure(through({ "tls-server-name": "other.test" }))).fix).toContain(
    "--kube-tls-server-name",
  );
  expect(
    await through({ "tls-server-name": "other.test" }, { tlsServerName: "kubernetes.default" }),
  ).toMatch(/^1\./);
});

test("a server that was never there is reported at once", async () => {
  const server = `https://127.0.0.1:${await freePorts(1)}`;
  expect(formatError(await failure(through({ server })))).toBe(
    `cannot reach ${server}: connection refused\n  fix: check that the cluster is running and that the context is the right one`,
  );
});

test("plain HTTP keeps the address's path and gets no credentials", async () => {
  const seen = [];
  const server = createHttpServer(({ url, headers }, response) => {
    seen.push([url, headers.authorization]);
    response.end('{"gitVersion": "v1.2.3"}');
  });
  expect(await through({ server: `http://${await listen(server)}/k8s/` })).toBe("1.2.3");
  expect(seen).toEqual([["/k8s/version", undefined]]);
});
