import { join } from "node:path";
import { generate } from "selfsigned";
import { expect, test } from "vitest";
import { formatError } from "../../../src/base/errors.js";
import { ConnectionError, ProxyRefusal } from "../../../src/base/net/connection-error.js";
import { dial } from "../../../src/base/net/dial.js";
import { httpRequest } from "../../../src/base/net/http.js";
import { systemRoots } from "../../../src/base/net/system-roots.js";
import { companyCertificates } from "../../support/certificates.js";
import { serve, serveProxy, testCertificate } from "../../support/registry-server.js";
import { sandbox, testContext } from "../../support/sandbox.js";
import { stalledServer } from "../../support/stalled-server.js";

const hello = () => ({ body: "hello" });
const get = async (url, { env = {}, tls = undefined } = {}) =>
  (await httpRequest({ url: new URL(url), tls }, testContext({ env }))).text();
const trusting = async (ca) => ({
  SSL_CERT_FILE: join((await sandbox({ files: { ca } })).dir, "ca"),
});

test.each(["root", "intermediate", "leaf"])(
  "the %s certificate is enough to trust a server, over one connection",
  async (which) => {
    const pki = await companyCertificates();
    const { origin, server } = await serve(hello, pki.server);
    let connections = 0;
    server.on("connection", () => connections++);
    const env = await trusting(pki[which]);
    for (let n = 0; n < 3; n++) expect(await get(origin, { env })).toBe("hello");
    expect(connections).toBe(1);
    expect(await get(origin, { tls: { ca: pki[which] } })).toBe("hello");
  },
);

test("an intermediate does not vouch for what it has not signed", async () => {
  const { origin } = await serve(hello, await testCertificate());
  const tls = { ca: (await companyCertificates()).intermediate };
  await expect(get(origin, { tls })).rejects.toMatchObject({ layer: "trust" });
});

test("an authority in the system's folder counts, although the bundle lacks it", async () => {
  const { root, intermediate } = await companyCertificates();
  const { dir } = await sandbox({ files: { bundle: root, "a/x.pem": root, "a/y": intermediate } });
  const places = { bundles: [join(dir, "bundle")], folders: [join(dir, "no"), join(dir, "a")] };
  const own = systemRoots({}, places).filter((pem) => (root + intermediate).includes(pem));
  expect(own).toEqual([root.trim(), intermediate.trim()]);
});

test("an HTTPS proxy under a private authority is trusted", async () => {
  const pki = await companyCertificates();
  const proxy = await serve(({ url }) => ({ body: url.href }), pki.server);
  const env = { HTTP_PROXY: proxy.origin };
  await expect(get("http://a.test/", { env })).rejects.toMatchObject({
    layer: "proxy",
    fix: expect.stringContaining("SSL_CERT_FILE"),
  });
  const trusted = { ...env, ...(await trusting(pki.root)) };
  expect(await get("http://a.test/", { env: trusted })).toBe("http://a.test/");
});

test("a host name may end in a dot", async () => {
  const pki = await companyCertificates();
  const server = await serve(hello, pki.server);
  const names = [];
  server.server.on("secureConnection", ({ servername }) => names.push(servername));
  const { env } = await serveProxy(server, hello);
  expect(await get("https://registry.test./", { env, tls: { ca: pki.root } })).toBe("hello");
  expect(names).toEqual(["registry.test"]);
});

test("a client key of 1024 bits is presented", async () => {
  const pki = await companyCertificates();
  const { cert, private: key } = await generate(undefined, { keySize: 1024, algorithm: "sha256" });
  const wanting = { ca: cert, requestCert: true, ciphers: "DEFAULT:@SECLEVEL=1" };
  const { origin } = await serve(hello, { ...pki.server, ...wanting });
  expect(await get(origin, { tls: { ca: pki.root, cert, key } })).toBe("hello");
});

test.runIf(process.platform === "linux")("a dial gives up on dropped packets", async () => {
  const url = new URL(`https://127.0.0.1:${(await stalledServer()).port}`);
  const dialling = dial({ url, env: {} }, { signal: new AbortController().signal, timeout: 100 });
  await expect(dialling).rejects.toMatchObject({
    message: `cannot reach ${url.origin}: the connection timed out`,
    layer: "route",
    fault: "unreachable",
  });
});

test("a proxy that wants a login for plain HTTP is not taken for the server", async () => {
  const proxy = await serve(() => ({ status: 407 }));
  await expect(get("http://a.test/", { env: { http_proxy: proxy.origin } })).rejects.toMatchObject({
    layer: "proxy",
    fix: expect.stringContaining("add a login to http_proxy"),
  });
});

const [proxy, withLogin] = [new URL("http://p.test"), new URL("http://me:pw@p.test")];
const [unknown, wrongName] = ["SELF_SIGNED_CERT_IN_CHAIN", "ERR_TLS_CERT_ALTNAME_INVALID"];
const refusedClient = "ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED";
const settings = { ca: "CA", cert: "CERT", servername: "NAME" };

test.each([
  ["ENOTFOUND", {}, "name", "set HTTPS_PROXY"],
  ["ENOTFOUND", { env: { HTTPS_PROXY: "p.test" } }, "name", "take it out of NO_PROXY"],
  ["ENETUNREACH", {}, "route", "any VPN or firewall"],
  [502, { proxy }, "proxy", "or add a.test to NO_PROXY"],
  [407, { proxy }, "proxy", "add a login to HTTPS_PROXY"],
  [
    407,
    { proxy: withLogin, proxySetting: "X" },
    "proxy",
    "correct the user name and password in X",
  ],
  [unknown, {}, "trust", "name it in SSL_CERT_FILE"],
  [unknown, { env: { SSL_CERT_FILE: "a.pem" } }, "trust", "add the CA certificate to a.pem"],
  [unknown, { tls: { settings } }, "trust", "name its CA certificate in CA"],
  [unknown, { tls: { settings, ca: "x" } }, "trust", "the CA in CA did not sign it"],
  [wrongName, { tls: { settings } }, "trust", "give a name that the certificate has in NAME"],
  [wrongName, { tls: { settings, servername: "b" } }, "trust", "correct or remove NAME"],
  [refusedClient, { tls: { settings } }, "login", "give a client certificate in CERT"],
  [refusedClient, { tls: { settings, cert: "x" } }, "login", "renew or replace it"],
])("%s with %j fails in the layer %s: %s", (code, route, layer, fix) => {
  const cause = typeof code === "number" ? new ProxyRefusal(code) : { code };
  const error = new ConnectionError({ url: new URL("https://a.test"), env: {}, ...route }, cause);
  expect(formatError(error)).toContain(`\n  failed layer: ${layer}\n`);
  expect(error.fix).toContain(fix);
});
