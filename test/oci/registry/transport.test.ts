import { expect, test } from "vitest";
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

test("another host's challenge is not answered", async () => {
  const { mock, pull } = await setUp();
  const other = await serve(({ url }) => ({
    status: 401,
    headers: { "www-authenticate": `Bearer realm="${url.origin}/token"` },
  }));
  mock.intercept = () => redirect(other.origin);
  expect(await pull("--creds a:b")).toContain("[exit 1]");
  expect(other.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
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
  expect(refused).toContain("it does not speak HTTPS\n[stderr]   fix: pass --registry-insecure");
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
