// Throwaway etcd, Consul and Vault servers on loopback, to read values from.
import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePorts, startServer } from "./processes.mjs";
import { findPrograms } from "./programs.mjs";

const base64 = (data) => Buffer.from(data).toString("base64");
const encodePath = (path) => path.split("/").map(encodeURIComponent).join("/");

/** `describe(ports)` gives the arguments, an administrator's headers, and a test of readiness. */
async function startStore(name, portCount, describe, attempt = 1) {
  const { [name]: program } = await findPrograms([name]);
  const dir = mkdtempSync(join(tmpdir(), `timoni-${name}-`));
  const remove = () => rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  const ports = await freePorts(portCount);
  const host = `127.0.0.1:${ports[0]}`;
  const { args, env, headers = {}, isUp } = describe(ports);
  const call = async (method, path, body) => {
    const isRaw = body === undefined || typeof body === "string" || Buffer.isBuffer(body);
    const request = { method, headers, body: isRaw ? body : JSON.stringify(body) };
    const response = await fetch(`http://${host}${path}`, request);
    const text = await response.text();
    if (!response.ok) throw new Error(`${name} answered ${response.status} to ${path}: ${text}`);
    return text && JSON.parse(text);
  };
  try {
    const server = await startServer(program, args, { dir, env, isUp: () => isUp(call) });
    return { host, port: ports[0], call, headers, stop: () => server.stop().then(remove) };
  } catch (error) {
    remove();
    // Another process can take a port between our choosing it and the server's binding it.
    if (attempt === 3 || !error.message.includes("address already in use")) throw error;
    return startStore(name, portCount, describe, attempt + 1);
  }
}

/** Open to all, until `requireLogin` gives each of `{ name: prefix }` the password `NAME-word`. */
export async function startEtcd() {
  const store = await startStore("etcd", 2, (ports) => {
    const [client, peer] = ports.map((port) => `http://127.0.0.1:${port}`);
    const args = [
      ...["--data-dir=data", "--unsafe-no-fsync", "--bcrypt-cost=4", "--max-txn-ops=5000"],
      ...[`--listen-client-urls=${client}`, `--advertise-client-urls=${client}`],
      ...[`--listen-peer-urls=${peer}`, `--initial-advertise-peer-urls=${peer}`],
      `--initial-cluster=default=${peer}`,
    ];
    const env = process.arch === "arm64" ? { ETCD_UNSUPPORTED_ARCH: "arm64" } : {};
    return { args, env, isUp: (call) => call("POST", "/v3/kv/range", { key: base64("x") }) };
  });
  const post = (path, body) => store.call("POST", `/v3/${path}`, body);
  const put = (pairs) =>
    post("kv/txn", {
      success: Object.entries(pairs).map(([key, value]) => ({
        requestPut: { key: base64(key), value: base64(value) },
      })),
    });
  const requireLogin = async (readers) => {
    for (const [name, prefix] of Object.entries({ root: "/", ...readers })) {
      const perm = {
        permType: "READ",
        key: base64(prefix),
        range_end: base64(`${prefix.slice(0, -1)}0`),
      };
      await post("auth/user/add", { name, password: `${name}-word` });
      await post("auth/role/add", { name });
      await post("auth/role/grant", { name, perm });
      await post("auth/user/grant", { user: name, role: name });
    }
    await post("auth/enable", {});
  };
  return { ...store, put, requireLogin };
}

/** With ACLs that deny by default. `token` is an administrator's. */
export async function startConsul() {
  const token = randomUUID();
  const store = await startStore("consul", 3, ([http, server, lan]) => ({
    args: [
      ...["agent", "-dev", "-node=bed", "-bind=127.0.0.1", "-log-level=warn"],
      `-hcl=ports { http = ${http} server = ${server} serf_lan = ${lan} serf_wan = -1 dns = -1 grpc = -1 }`,
      `-hcl=acl { enabled = true default_policy = "deny" tokens { master = "${token}" } }`,
      "-hcl=disable_update_check = true connect { enabled = false }",
    ],
    headers: { "x-consul-token": token },
    isUp: (call) => call("GET", "/v1/acl/token/self"),
  }));
  const put = async (pairs) => {
    for (const [key, value] of Object.entries(pairs)) {
      await store.call("PUT", `/v1/kv/${encodePath(key)}`, value);
    }
  };
  return { ...store, token, put };
}

/** With KV 2 at `secret/` and KV 1 at `old/`. `token` is the root token. */
export async function startVault() {
  const token = randomUUID();
  const store = await startStore("vault", 2, ([port]) => ({
    args: ["server", "-dev", "-dev-no-store-token", `-dev-listen-address=127.0.0.1:${port}`],
    env: { VAULT_DEV_ROOT_TOKEN_ID: token },
    headers: { "x-vault-token": token },
    isUp: (call) => call("GET", "/v1/secret/config"),
  }));
  await store.call("POST", "/v1/sys/mounts/old", { type: "kv", options: { version: "1" } });
  const put = (path, data) =>
    path.startsWith("secret/")
      ? store.call("POST", `/v1/secret/data/${encodePath(path.slice("secret/".length))}`, { data })
      : store.call("POST", `/v1/${encodePath(path)}`, data);
  const tokenFor = async (policy) => {
    const name = randomUUID();
    await store.call("PUT", `/v1/sys/policies/acl/${name}`, { policy });
    const { auth } = await store.call("POST", "/v1/auth/token/create", { policies: [name] });
    return auth.client_token;
  };
  return { ...store, token, put, tokenFor };
}
