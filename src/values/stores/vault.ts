import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { mapConcurrently } from "../../base/concurrency.js";
import type { Context } from "../../base/context.js";
import { dig, isObject } from "../../base/data/json.js";
import { homeDirectory } from "../../base/fs/paths.js";
import { checkDepth } from "../path.js";
import {
  accessError,
  encodePath,
  isHttpInVariable,
  type StoreAddress,
  type StoreEntry,
  storeError,
} from "./address.js";
import {
  isTrue,
  storeClient,
  type StoreReply,
  tlsFromEnvironment,
  unexpectedReply,
} from "./request.js";

const tlsVariables = {
  ca: "VAULT_CACERT",
  caDir: "VAULT_CAPATH",
  cert: "VAULT_CLIENT_CERT",
  key: "VAULT_CLIENT_KEY",
  servername: "VAULT_TLS_SERVER_NAME",
};

type Get = (path: string, query?: string) => Promise<StoreReply>;

/** Reads the secret at a path of a KV engine, version 1 or 2, and all the secrets below it. */
export async function readVault(address: StoreAddress, context: Context): Promise<StoreEntry[]> {
  const get = await connect(address, context);
  const { mount, versioned } = await findMount(address, get);
  const version = address.query.get("version");
  if (version && !versioned) {
    throw storeError(address, "a KV 1 engine keeps no versions", "remove ?version");
  }
  const top = address.prefix.slice(mount.length);
  const pathOf = (key: string) => [top, key].filter(Boolean).join("/");

  const alone = `; to read the secret ${address.prefix} alone, add ?recurse=false`;

  const read = async (key: string, mayBeDenied = false): Promise<StoreEntry[]> => {
    const path = pathOf(key);
    const query = version ? `?version=${encodeURIComponent(version)}` : "";
    const reply = await get(`${mount}${versioned ? "data/" : ""}${path}`, query);
    // A deleted version is listed still, and answers 404.
    if (reply.status === 404 || (reply.status === 403 && mayBeDenied)) return [];
    const within = versioned ? ["data", "data"] : ["data"];
    if (!isObject(dig(reply.body, ...within)))
      throw failure({ ...address, prefix: mount + path }, reply, key ? alone : "");
    return [{ key, origin: address.base + mount + path, json: reply.text, within }];
  };
  const list = (key: string) =>
    get(`${mount}${versioned ? "metadata/" : ""}${pathOf(key)}`.replace(/\/?$/, "/"), "?list=true");
  const walk = async (folder: string, reply: StoreReply): Promise<StoreEntry[]> => {
    if (reply.status === 404) return [];
    const names = dig(reply.body, "data", "keys");
    if (!Array.isArray(names))
      throw failure({ ...address, prefix: mount + pathOf(folder) }, reply, folder ? alone : "");
    checkDepth(folder.split("/").length, { file: address.base + address.prefix });
    const keys = names.map((name) => folder + String(name));
    const found = await mapConcurrently(
      keys.filter((key) => !key.endsWith("/")),
      8,
      (key) => read(key),
    );
    for (const key of keys.filter((name) => name.endsWith("/")))
      found.push(await walk(key, await list(key)));
    return found.flat();
  };

  if (version || address.query.get("recurse") === "false") return read("");
  // A policy often grants one secret and no listing, or a folder's content and not its own path.
  const listing = await list("");
  const own = top ? await read("", listing.status === 200) : [];
  if (listing.status === 403 && own.length > 0) return own;
  return [...own, ...(await walk("", listing))];
}

async function connect(address: StoreAddress, context: Context): Promise<Get> {
  const { env } = context;
  const home = homeDirectory(env);
  const saved = async () =>
    home ? readFile(join(home, ".vault-token"), "utf8").catch(() => "") : "";
  const token = (env.VAULT_TOKEN || (await saved())).trim();
  const credential = token ? (env.VAULT_TOKEN ? "VAULT_TOKEN" : "~/.vault-token") : undefined;
  const fromFiles = await tlsFromEnvironment(tlsVariables, context);
  const tls = {
    ...fromFiles,
    ca: fromFiles.ca ?? env.VAULT_CACERT_BYTES,
    insecure: isTrue(env.VAULT_SKIP_VERIFY),
  };
  const secure = !isHttpInVariable(address, env);
  // A standby server sends its clients on to the active one.
  const settings = { secure, tls, credential, redirects: true };
  const send = storeClient(address, settings, context);
  const headers = {
    "x-vault-token": token || undefined,
    "x-vault-namespace": env.VAULT_NAMESPACE || undefined,
    "x-vault-request": "true",
  };
  return (path, query = "") => send(`/v1/${encodePath(path)}${query}`, { headers });
}

/** Asks what `vault kv` asks, which any token with a right below the mount may. */
async function findMount(address: StoreAddress, get: Get) {
  const reply = await get(`sys/internal/ui/mounts/${address.prefix}`);
  const [mount, type] = [dig(reply.body, "data", "path"), dig(reply.body, "data", "type")];
  if (typeof mount !== "string") throw failure(address, reply);
  if (type !== "kv" && type !== "generic" && type !== "cubbyhole") {
    // Reading from another engine can create credentials.
    throw storeError(address, `${mount} is no KV engine, but ${String(type)}`, "name a KV mount");
  }
  // The address may start with namespaces, which the mount's own path lacks.
  const end = `/${address.prefix}/`.indexOf(`/${mount}`) + mount.length;
  return {
    mount: `${address.prefix}/`.slice(0, end),
    versioned: dig(reply.body, "data", "options", "version") === "2",
  };
}

function failure(address: StoreAddress, reply: StoreReply, more = "") {
  const errors = dig(reply.body, "errors");
  const cause = Array.isArray(errors) ? errors.join("; ") : "";
  if (reply.status === 403 || /missing client token/.test(cause)) {
    const known = !/invalid token/.test(cause);
    const reason = known ? "permission denied" : "the token is not valid";
    return accessError(address, reason, { credential: reply.credential, known, more });
  }
  if (/sealed/.test(cause))
    return storeError(address, "Vault is sealed", "unseal it and run again");
  return unexpectedReply(address, reply, cause);
}
