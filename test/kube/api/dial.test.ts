import { once } from "node:events";
import { createServer as createHttpServer } from "node:http";
import { createServer as createHttpsServer } from "node:https";
import { connect, createServer } from "node:net";
import { createSecureServer } from "node:http2";
import { join } from "node:path";
import { expect, test } from "vitest";
import { freePorts } from "../../../scripts/bed/processes.mjs";
import { formatError } from "../../../src/base/errors.js";
import { sharedCluster, testCluster, writeKubeconfig } from "../../support/bed/index.js";
import { companyCertificates } from "../../support/certificates.js";
import { serveProxy } from "../../support/registry-server.js";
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
    // The HTTPS proxy is trusted through the kubeconfig's authority alone.
    const env = {};
    expect(await through({ "proxy-url": `${scheme}://me:p%40ss@${address}` }, {}, env)).toMatch(
      /^1\./,
    );
    expect(tunnels).toEqual([new URL(plane.server).host]);
    expect(
      (await failure(through({ "proxy-url": `${scheme}://me:wrong@${address}` }, {}, env))).message,
    ).toBe(`cannot reach ${plane.server} through the proxy ${address}: the proxy answered 407`);
  },
);

test.each(["socks5", "socks5h"])("a %s proxy is asked for the server's address", async (scheme) => {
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
  const proxy = `${scheme}://${await listen(server)}`;
  expect(await through({ "proxy-url": proxy })).toMatch(/^1\./);
  const named = { server: "https://kubernetes.default:7" };
  expect(await through(named, {}, { HTTPS_PROXY: proxy })).toMatch(/^1\./);
  expect(ports).toEqual([new URL(plane.server).port, "7"]);
});

test("the server's certificate is checked unless a flag says not to", async () => {
  const { server } = await sharedCluster();
  const unknown = { "certificate-authority-data": undefined };
  expect(formatError(await failure(through(unknown)))).toBe(
    `cannot reach ${server}: its certificate is signed by an unknown authority\n  failed layer: trust\n  fix: name its CA certificate in --kube-certificate-authority`,
  );
  expect(await through(unknown, { insecureSkipTlsVerify: true })).toMatch(/^1\./);
  expect((await failure(through({ "tls-server-name": "other.test" }))).fix).toContain(
    "correct or remove the kubeconfig's tls-server-name",
  );
  expect(
    await through({ "tls-server-name": "other.test" }, { tlsServerName: "kubernetes.default" }),
  ).toMatch(/^1\./);
});

test("a server that was never there is reported at once", async () => {
  const server = `https://127.0.0.1:${await freePorts(1)}`;
  expect(formatError(await failure(through({ server })))).toBe(
    `cannot reach ${server}: connection refused\n  failed layer: route\n  fix: check that the cluster is running and that the context is the right one`,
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

/** A gateway with a company's certificate, under any name. It answers with what it was called. */
async function gateway() {
  const pki = await companyCertificates();
  const server = createSecureServer({ ...pki.server, allowHTTP1: true }, (request, response) => {
    const { authority = request.headers.host, httpVersion, socket } = request;
    response.end(
      JSON.stringify({ gitVersion: `${httpVersion} ${authority} ${socket.servername}` }),
    );
  });
  const [, port] = (await listen(server)).split(":");
  const { env } = await serveProxy({ port: Number(port) }, () => undefined);
  const ask = (address, { ca = pki.root, options = {}, more = {} } = {}) =>
    through({ server: address, "certificate-authority-data": btoa(ca) }, options, {
      ...env,
      ...more,
    });
  return { pki, ask };
}

test("the kubeconfig may hold the root, the intermediate or the serving certificate", async () => {
  const { pki, ask } = await gateway();
  for (const ca of [pki.root, pki.intermediate, pki.leaf])
    expect(await ask("https://registry.test", { ca })).toContain("registry.test");
});

test.each([
  ["https://registry.test", {}, "2.0 registry.test registry.test"],
  ["https://registry.test:443", {}, "2.0 registry.test registry.test"],
  ["https://registry.test.:6443", {}, "2.0 registry.test.:6443 registry.test"],
  ["https://[2001:db8::1]:6443", {}, "2.0 [2001:db8::1]:6443 false"],
  ["https://registry.test", { DISABLE_HTTP2: "1" }, "1.1 registry.test registry.test"],
])("%s with %j is addressed as Go addresses it", async (address, more, seen) => {
  expect(await (await gateway()).ask(address, { more })).toBe(seen);
});

test("an authority that is set and wrong is named, and not asked for again", async () => {
  const { ask } = await gateway();
  const { ca } = await sharedCluster();
  expect((await failure(ask("https://registry.test", { ca }))).fix).toMatch(
    /^the CA in the kubeconfig's certificate-authority did not sign it/,
  );
  const { dir } = await sandbox({ files: { ca } });
  const options = { certificateAuthority: join(dir, "ca") };
  expect((await failure(ask("https://registry.test", { options }))).fix).toMatch(
    /^the CA in --kube-certificate-authority did not sign it/,
  );
});

test("a redirect is followed on the same host, with its login, and to no other", async () => {
  const bed = await testCluster({ create: false });
  const [proxy, other] = [await bed.proxy(), await bed.proxy()];
  let location = "/version?moved";
  proxy.intercept = ({ query }) =>
    query.has("moved") ? undefined : { status: 307, body: "", headers: { location } };
  expect(await (await open(proxy)).version(go)).toMatch(/^1\./);
  expect(proxy.requests[1].headers.authorization).toBe(`Bearer ${bed.token}`);
  location = `${other.server}/version`;
  expect((await failure((await open(proxy)).version(go))).message).toContain("answered 307");
  expect(other.requests).toEqual([]);
});
