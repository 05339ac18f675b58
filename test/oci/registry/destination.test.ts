import { expect, test } from "vitest";
import {
  allowsPlainHttp,
  keepsSecrets,
  resolveDestination,
} from "../../../src/oci/registry/destination.js";

const follow = (origin, to, allowPlain = false) => {
  const registry = new URL(origin);
  return resolveDestination({ registry, from: new URL("/v2/a/", registry), to, allowPlain }).href;
};

test.each([
  ["https://r.test", "uploads/1?x=%20", "https://r.test/v2/a/uploads/1?x=%20"],
  ["https://r.test", "https://cdn.test/b", "https://cdn.test/b"],
  ["https://r.test", "http://r.test/b", "https://r.test/b"],
  ["https://r.test", "http://r.test:443/b", "https://r.test/b"],
  ["http://10.0.0.1:5000", "http://10.0.0.1:5001/token", "http://10.0.0.1:5001/token"],
  ["http://localhost:5000", "http://127.0.0.1:9000/", "http://127.0.0.1:9000/"],
])("%s may point to %s", (origin, to, resolved) => {
  expect(follow(origin, to)).toBe(resolved);
});

test.each([
  ["https://localhost/", "a private address"],
  ["https://0x7f.1/", "a private address"],
  ["https://[::ffff:127.0.0.1]/", "a private address"],
  ["https://192.168.0.1/", "a private address"],
  ["https://169.254.0.1/", "a private address"],
  ["http://cdn.test/", "not HTTPS"],
  ["file:///a", "not an HTTP URL"],
])("a public registry may not point to %s", (to, reason) => {
  expect(() => follow("https://r.test", to)).toThrow(reason);
});

test.each([
  { host: "127.0.0.1:5000", plain: true, secrets: true },
  { host: "a.localhost", plain: true, secrets: true },
  { host: "172.16.0.1", plain: true, secrets: false },
  { host: "172.32.0.1", plain: false, secrets: false },
  { host: "localhost.test", plain: false, secrets: false },
])("plain HTTP to $host: used $plain, with a login $secrets", ({ host, plain, secrets }) => {
  const url = new URL(`http://${host}`);
  expect([allowsPlainHttp(url, false), keepsSecrets(url, false)]).toEqual([plain, secrets]);
  expect([allowsPlainHttp(url, true), keepsSecrets(url, true)]).toEqual([true, true]);
});
