import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { httpRequest } from "../../../src/base/net/http.js";
import { serve, serveProxy, testCertificate } from "../../support/registry-server.js";
import { sandbox, testContext } from "../../support/sandbox.js";

const get = async (url, request = {}, context = {}) =>
  (await httpRequest({ url: new URL(url), ...request }, testContext(context))).text();
const hello = () => ({ body: "hello" });

test("sends a body, and gives a redirect back unfollowed", async () => {
  const server = await serve(() => ({ status: 302, headers: { location: "/b" } }));
  const request = { url: new URL(`${server.origin}/a?x=1`), method: "PUT", body: "é" };
  const response = await httpRequest(request, testContext());
  response.discard();
  expect(response).toMatchObject({ status: 302, headers: { location: "/b" } });
  expect(server.requests).toMatchObject([{ method: "PUT", body: Buffer.from("é") }]);
  expect(server.requests[0].headers["user-agent"]).toMatch(/^timoni\/v1 /);
});

test("stops reading at the limit", async () => {
  const server = await serve(() => ({ body: "x".repeat(2000) }));
  const response = await httpRequest({ url: new URL(server.origin) }, testContext());
  await expect(response.bytes(1024)).rejects.toThrow("is larger than the limit of 1 KiB");
});

test("a cut reply is an error that shows no path or query", async () => {
  const server = await serve(() => ({ body: "0123456789", cutAfter: 3 }));
  await expect(get(`${server.origin}/a?token=secret`)).rejects.toMatchObject({
    fault: "broken",
    message: `cannot reach ${server.origin}: the connection broke`,
  });
});

test("throws the signal's reason, before the reply and within it", async () => {
  const reason = new Error("stop");
  const [early, late] = [new AbortController(), new AbortController()];
  const silent = await serve(() => new Promise(() => early.abort(reason)));
  await expect(get(silent.origin, {}, { signal: early.signal })).rejects.toBe(reason);

  const stalled = await serve(() => ({ body: "a", headers: { "content-length": "9" } }));
  const context = testContext({ signal: late.signal });
  const text = (await httpRequest({ url: new URL(stalled.origin) }, context)).text();
  late.abort(reason);
  await expect(text).rejects.toBe(reason);
});

test("a token with a line break is refused without being shown", async () => {
  const server = await serve(hello);
  const error = await get(server.origin, { headers: { authorization: "secret\n" } }).catch(
    (e) => e,
  );
  expect(error.message).toContain("the authorization header");
  expect(error.message).not.toContain("secret");
});

test("trusts a certificate only by its authority, SSL_CERT_FILE or insecure", async () => {
  const { cert, key } = await testCertificate();
  const { origin } = await serve(hello, { cert, key });
  const env = { SSL_CERT_FILE: join((await sandbox({ files: { ca: cert } })).dir, "ca") };
  await expect(get(origin)).rejects.toThrow("signed by an unknown authority");
  expect(await get(origin, { tls: { ca: cert } })).toBe("hello");
  expect(await get(origin, {}, { env })).toBe("hello");
  expect(await get(origin, { tls: { insecure: true } })).toBe("hello");
  // The connections above are still open, and must not vouch for this request.
  await expect(get(origin)).rejects.toThrow("signed by an unknown authority");
  const other = { tls: { ca: cert, servername: "other.test" } };
  await expect(get(origin, other)).rejects.toThrow("its certificate is for another host");
});

test("presents a client certificate", async () => {
  const { cert, key } = await testCertificate();
  const { origin } = await serve(hello, { cert, key, ca: cert, requestCert: true });
  expect(await get(origin, { tls: { ca: cert, cert, key } })).toBe("hello");
  await expect(get(origin, { tls: { ca: cert } })).rejects.toMatchObject({ code: "CONNECTION" });
});

test("goes through a proxy, whose password the server never sees", async () => {
  const { cert, key } = await testCertificate();
  const server = await serve(hello, { cert, key });
  const proxy = await serveProxy(server, ({ url }) => ({ body: `proxied ${url}` }));
  const address = `http://me:secret@${proxy.host}`;
  const env = { HTTP_PROXY: address, HTTPS_PROXY: address };
  expect(await get("http://registry.test/a", {}, { env })).toBe("proxied http://registry.test/a");
  expect(await get("https://registry.test/", { tls: { ca: cert } }, { env })).toBe("hello");
  expect(proxy.tunnels).toMatchObject([
    { url: "registry.test:443", headers: { "proxy-authorization": `Basic ${btoa("me:secret")}` } },
  ]);
  expect(server.requests[0].headers).not.toHaveProperty("proxy-authorization");
});

test("a proxy's refusal is not taken for the server's reply", async () => {
  const proxy = await serve(hello);
  proxy.server.on("connect", (_, socket) => socket.end("HTTP/1.1 407 Who\r\n\r\n"));
  const env = { HTTPS_PROXY: `http://me:secret@${proxy.host}` };
  await expect(get("https://registry.test/", {}, { env })).rejects.toThrow(
    `cannot reach https://registry.test through the proxy ${proxy.host}: the proxy answered 407`,
  );
});

test("a SOCKS5 proxy is given the host's name", async () => {
  const server = await serve(hello);
  const names = [];
  const proxy = createServer(async (client) => {
    await once(client, "data");
    client.write(Buffer.of(5, 0));
    names.push(String((await once(client, "data"))[0].subarray(5, -2)));
    client.write(Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0));
    client.pipe(connect(server.port, "127.0.0.1").on("error", () => client.destroy())).pipe(client);
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void proxy.close());
  const env = { HTTP_PROXY: `socks5://127.0.0.1:${proxy.address().port}` };
  expect(await get("http://registry.test/", {}, { env })).toBe("hello");
  expect(names).toEqual(["registry.test"]);
});
