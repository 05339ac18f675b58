import { expect, test } from "vitest";
import { sleep } from "../../../src/base/time.js";
import { layerOf } from "../../support/registry-archives.js";
import { mockRegistry } from "../../support/registry-mock.js";
import { serve, serveProxy, testCertificate } from "../../support/registry-server.js";
import { sandbox } from "../../support/sandbox.js";

async function setUp(options = {}) {
  const [mock, shell] = [await mockRegistry(options), await sandbox({ files: { "in/a": "1" } })];
  mock.publish("latest", [layerOf({ a: "1" })]);
  const pull = (flags = "", url = mock.url, env = {}) =>
    shell.run(`artifact pull ${url} ${flags}`, { env });
  return { mock, shell, pull };
}
const redirect = (location, status = 307) => ({ status, headers: { location } });

test("a redirect keeps the token on the registry and drops it elsewhere", async () => {
  const { mock, pull } = await setUp({ tokens: true });
  const store = await serve(({ path }) => ({ body: mock.blobs.get(path.slice(1)) }));
  mock.intercept = ({ path, url, headers }) => {
    if (!path.includes("/blobs/")) return undefined;
    if (!url.search) return redirect("?moved", 302);
    return headers.authorization && redirect(`${store.origin}/${path.split("/").at(-1)}`);
  };
  expect(await pull()).toContain("[exit 0]");
  expect(store.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
});

// As handleCrossHostChallenge does in
// https://github.com/google/go-containerregistry/blob/v0.21.9/pkg/v1/remote/transport/bearer.go
test("an alias may redirect to a registry with tokens, which never gets the login", async () => {
  const { mock, pull } = await setUp({ tokens: true });
  const closed = await mockRegistry({ tokens: true, login: "a:b" });
  let target = mock;
  const alias = await serve(({ path }) => redirect(target.origin + path));
  expect(await pull("--creds a:b", `oci://${alias.host}/web`)).toContain("[exit 0]");
  target = closed;
  expect(await pull("--creds a:b", `oci://${alias.host}/web`)).toContain(
    `it redirects to ${closed.host}, which needs a login of its own`,
  );
  const sent = [...mock.requests, ...closed.requests].map(({ headers }) => headers.authorization);
  expect(sent.join()).not.toContain("Basic");
});

test("an upload whose Location is http://HOST:443 goes over TLS", async () => {
  const { mock, shell } = await setUp({ tls: true, tokens: true });
  shell.write({ "ca.pem": (await testCertificate()).cert });
  const proxy = await serveProxy(mock, () => undefined);
  mock.intercept = (request) => {
    const reply = request.method === "POST" ? mock.answer(request) : undefined;
    if (reply?.status !== 202) return undefined;
    return redirect(`http://registry.test:443${reply.headers.location}`, 202);
  };
  const env = { ...proxy.env, SSL_CERT_FILE: `${shell.dir}/ca.pem` };
  await shell.output("artifact push oci://registry.test/web -f in -t 1", { env });
  expect([mock.manifests.has("1"), proxy.requests]).toEqual([true, []]);
});

test("a web server on port 80 does not win against slow HTTPS, and gets no password", async () => {
  const { mock, pull } = await setUp({ tls: true, tokens: true, login: "a:b" });
  const port80 = await serveProxy(mock, () => ({ status: 404 }));
  mock.intercept = async () => {
    while (!port80.requests.some(({ path }) => path === "/v2/")) await sleep(10);
  };
  const flags = "--registry-insecure --creds a:b --timeout 60s";
  expect(await pull(flags, "oci://registry.test/web", port80.env)).toContain("[exit 0]");
  expect(port80.requests.filter(({ headers }) => headers.authorization)).toEqual([]);
});

test("an upload to another host goes without the token", async () => {
  const { mock, shell } = await setUp({ tokens: true });
  const store = await serve(() => ({ status: 201 }));
  mock.intercept = ({ method }) => (method === "POST" ? redirect(store.origin, 202) : undefined);
  await shell.output(`artifact push ${mock.url} -f in -t 1`);
  expect(store.requests.map(({ headers }) => headers.authorization)).toEqual([
    undefined,
    undefined,
  ]);
});

test("a loop of redirects ends", async () => {
  const { mock, pull } = await setUp();
  mock.intercept = ({ path }) => redirect(path);
  expect(await pull()).toContain(`${mock.host} redirects in a loop`);
});

test("a warning is shown once", async () => {
  const { mock, pull } = await setUp();
  mock.intercept = (request) => ({
    ...mock.answer(request),
    headers: { warning: '299 - "moving"' },
  });
  expect((await pull()).match(/warning: .*/g)).toEqual([`warning: ${mock.host} says: moving`]);
});

test("an unknown certificate needs SSL_CERT_FILE or --registry-insecure", async () => {
  const { mock, shell, pull } = await setUp({ tls: true, tokens: true });
  shell.write({ "ca.pem": (await testCertificate()).cert });
  expect(await pull()).toContain(`https://${mock.host}: its certificate is signed by an unknown`);
  expect(await pull("--registry-insecure")).toContain("[exit 0]");
  const env = { ...(await serveProxy(mock, () => undefined)).env };
  env.SSL_CERT_FILE = `${shell.dir}/ca.pem`;
  expect(await pull("", "oci://registry.test/web", env)).toContain("[exit 0]");
});

test("a named host is spoken to in clear only with --registry-insecure", async () => {
  const { mock, pull } = await setUp();
  const proxy = await serveProxy(mock, mock.handler);
  const refused = await pull("", "oci://registry.test/web", proxy.env);
  expect(refused).toContain("it does not speak HTTPS");
  expect(refused).toContain("fix: pass --registry-insecure");
  expect(proxy.requests).toEqual([]);
  expect(await pull("--registry-insecure", "oci://registry.test/web", proxy.env)).toContain(
    "exit 0",
  );
});

test("plain HTTP is tried while HTTPS hangs", async () => {
  const { mock, pull } = await setUp();
  mock.server.on("clientError", () => {});
  expect(await pull()).toContain("[exit 0]");
});

test("--timeout ends a wait for a silent registry", async () => {
  const { mock, pull } = await setUp();
  mock.intercept = () => new Promise(() => {});
  expect(await pull("--timeout 50ms")).toContain(`timed out after 50ms pulling ${mock.url}:latest`);
});
