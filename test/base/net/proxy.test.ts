import fc from "fast-check";
import { expect, test } from "vitest";
import { proxyFor } from "../../../src/base/net/proxy.js";

const proxied = (url, NO_PROXY = "") =>
  proxyFor(new URL(url), { HTTPS_PROXY: "secure.test:1", http_proxy: "plain.test:2", NO_PROXY })
    ?.host;

test.each([
  ["https://a.test", "", "secure.test:1"],
  ["http://a.test", "", "plain.test:2"],
  ["https://localhost:5000", "", undefined],
  ["https://a.localhost", "", undefined],
  ["https://127.9.9.9", "", undefined],
  ["https://[::1]:5000", "", undefined],
  ["https://a.test", "*", undefined],
  ["https://a.test", "b.test, A.TEST", undefined],
  ["https://x.a.test", "a.test", undefined],
  ["https://xa.test", "a.test", "secure.test:1"],
  ["https://a.test", ".a.test", "secure.test:1"],
  ["https://x.a.test", "*.a.test", undefined],
  ["https://a.test", "a.test:443", undefined],
  ["https://a.test", "a.test:8443", "secure.test:1"],
  ["https://192.0.2.7", "192.0.2.0/24", undefined],
  ["https://192.0.2.7", "198.51.100.0/24,2.7", "secure.test:1"],
  ["https://[2001:db8::1]:8443", "[2001:db8::1]:8443", undefined],
])("%s with NO_PROXY=%j goes through %s", (url, exceptions, proxy) => {
  expect(proxied(url, exceptions)).toBe(proxy);
});

test("odd entries of NO_PROXY do not hide a good one", () => {
  const entry = fc.oneof(fc.string(), fc.stringMatching(/^(\d{1,3}\.){3}\d\/\d{1,4}$/));
  fc.assert(
    fc.property(entry, (odd) => proxied("https://192.0.2.7", `${odd},192.0.2.7`) === undefined),
  );
});

test("a proxy of another kind is refused without showing its password", () => {
  const env = { HTTPS_PROXY: "ftp://me:secret@proxy.test" };
  expect(() => proxyFor(new URL("https://a.test"), env)).toThrow(
    /^HTTPS_PROXY is not the address of an HTTP, HTTPS or SOCKS5 proxy$/,
  );
});
