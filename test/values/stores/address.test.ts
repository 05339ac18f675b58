import { expect, test } from "vitest";
import { parseStoreAddress } from "../../../src/values/stores/address.js";
import { neverCrashes, refusalOf } from "../support.js";

test.each([
  ["etcd://h/", { host: "h:2379", prefix: "", transport: undefined }],
  [
    "consul+https://[::1]:443//a%20b/c/?dc=eu",
    { host: "[::1]:443", prefix: "a b/c", transport: "https" },
  ],
  ["vault://h/kv/50%", { host: "h:8200", prefix: "kv/50%" }],
])("reads %s", (source, address) => expect(parseStoreAddress(source)).toMatchObject(address));

test.each([
  ["etcd://me:hunter2@h/a", "put the credential in ETCDCTL_USER"],
  ["consul://h/a?token=hunter2", "has an unknown parameter"],
  ["etcd+grpc://h/a", "names an unknown transport"],
  ["etcd:///a", "has no valid host"],
  ["vault://h/", "names no mount"],
  ["vault://h/kv/../sys", "has . or .. in its path"],
])("refuses %s", (source, message) => {
  const refusal = refusalOf(() => parseStoreAddress(source));
  expect(refusal).toContain(message);
  expect(refusal).not.toContain("hunter2");
});

test("whatever it accepts can be requested", () =>
  neverCrashes(
    (rest) => new URL(`https://${parseStoreAddress(`consul://${rest}`).host}/v1`),
    ["h", ":", "1", "/", "?", "%", "[", "]", "@"],
  ));

test.each([
  ["vault://h/kv", { VAULT_ADDR: "https://h" }, "h:443"],
  ["vault://h/kv", { VAULT_ADDR: "http://H:8300/" }, "h:8300"],
  ["vault://h:1/kv", { VAULT_ADDR: "https://h" }, "h:1"],
  ["vault://h/kv", { VAULT_ADDR: "https://other" }, "h:8200"],
  ["vault+http://h/kv", { VAULT_ADDR: "https://h" }, "h:8200"],
  ["consul://h/a", { CONSUL_HTTP_ADDR: "h:8501" }, "h:8501"],
  ["etcd://h/a", { ETCDCTL_ENDPOINTS: "https://g:1,https://h:2" }, "h:2"],
])("%s with %j is at %s", (source, env, host) =>
  expect(parseStoreAddress(source, env).host).toBe(host),
);
