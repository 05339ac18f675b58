import type { Context } from "../../base/context.js";
import { dig, type Json, type JsonObject } from "../../base/data/json.js";
import { formatBytes, limitError, limits } from "../../base/limits.js";
import {
  accessError,
  keyBelow,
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

const pageSize = 500;
const tlsVariables = { ca: "ETCDCTL_CACERT", cert: "ETCDCTL_CERT", key: "ETCDCTL_KEY" };

interface Pair {
  key: Buffer;
  value: Buffer;
}

/** Reads a prefix through the JSON gateway of etcd's v3 API, every page at one revision. */
export async function readEtcd(address: StoreAddress, context: Context): Promise<StoreEntry[]> {
  const call = await connect(address, context);
  let revision: Json | undefined;
  let size = 0;
  let refusal: StoreReply | undefined;

  /** From `start` up to `end`, or that one key. A range that the user may not read is empty. */
  const range = async (start: Buffer, end?: Buffer): Promise<Pair[]> => {
    const pairs: Pair[] = [];
    for (let key = start; ;) {
      const bounds = { key: key.toString("base64"), range_end: end?.toString("base64") };
      const reply = await call("/v3/kv/range", { ...bounds, limit: pageSize, revision });
      if (/permission denied/.test(faultOf(reply)) && pairs.length === 0) {
        if (end) refusal = reply;
        return [];
      }
      // The header has the store's newest revision, not the one that was asked for.
      const newest = dig(reply.body, "header", "revision");
      if (reply.status !== 200 || newest === undefined) throw failure(address, reply);
      revision ??= newest;
      size += reply.text.length;
      if (size > limits.replyBytes) {
        throw limitError(
          `${address.base}${address.prefix} is larger than`,
          formatBytes(limits.replyBytes),
        );
      }
      const page = dig(reply.body, "kvs");
      for (const pair of Array.isArray(page) ? page : []) {
        pairs.push({ key: bytesOf(dig(pair, "key")), value: bytesOf(dig(pair, "value")) });
      }
      const last = pairs.at(-1)?.key;
      if (dig(reply.body, "more") !== true) return pairs;
      if (!last || last.compare(key) < 0) throw unexpectedReply(address, reply);
      key = Buffer.concat([last, Buffer.of(0)]);
    }
  };
  // "0" follows "/", so this range holds exactly the keys below the path.
  const below = async (path: string) => {
    const pairs = await range(Buffer.from(`${path}/`), Buffer.from(`${path}0`));
    return pairs.length > 0 ? pairs : range(Buffer.from(path));
  };

  const { prefix, base } = address;
  // A leading slash is only a convention in etcd, and an address cannot tell whether it is meant.
  const rooted = prefix ? await below(`/${prefix}`) : await range(Buffer.of(0), Buffer.of(0));
  const bare = prefix ? await below(prefix) : [];
  if (rooted.length > 0 && bare.length > 0) {
    const cause = "it has keys both with and without a leading slash";
    throw storeError(address, cause, "delete or move one of the two sets");
  }
  const pairs = rooted.length > 0 ? rooted : bare;
  if (pairs.length === 0 && refusal) throw failure(address, refusal);
  return pairs.map(({ key, value }) => ({
    key: keyBelow(prefix, key.toString()) ?? "",
    origin: base + key.toString().replace(/^\//, ""),
    bytes: value,
  }));
}

async function connect(address: StoreAddress, context: Context) {
  const { env } = context;
  const insecure = isTrue(env.ETCDCTL_INSECURE_SKIP_TLS_VERIFY);
  const tls = { ...(await tlsFromEnvironment(tlsVariables, context)), insecure };
  const secure =
    Boolean(tls.ca ?? tls.cert) ||
    insecure ||
    env.ETCDCTL_INSECURE_TRANSPORT === "false" ||
    (env.ETCDCTL_ENDPOINTS ?? "")
      .split(",")
      .some(
        (url) =>
          URL.canParse(url) && new URL(url).origin === new URL(`https://${address.host}`).origin,
      );
  const credential = env.ETCDCTL_USER ? "ETCDCTL_USER" : undefined;
  const send = storeClient(address, { secure, tls, credential }, context);
  let token: string | undefined;
  const call = (path: string, body: JsonObject) =>
    send(path, {
      body: JSON.stringify(body),
      headers: { "content-type": "application/json", authorization: token },
    });
  if (!env.ETCDCTL_USER) return call;

  const [name, ...rest] = env.ETCDCTL_PASSWORD
    ? [env.ETCDCTL_USER, env.ETCDCTL_PASSWORD]
    : env.ETCDCTL_USER.split(":");
  const reply = await call("/v3/auth/authenticate", { name, password: rest.join(":") });
  const granted = dig(reply.body, "token");
  if (typeof granted === "string") token = granted;
  else if (!/authentication is not enabled/.test(faultOf(reply))) throw failure(address, reply);
  return call;
}

/** The gateway leaves out a field that is empty. */
function bytesOf(field: Json | undefined): Buffer {
  return Buffer.from(typeof field === "string" ? field : "", "base64");
}

function faultOf({ status, body, text }: StoreReply): string {
  if (status === 200) return "";
  const message = dig(body, "message") ?? dig(body, "error");
  return typeof message === "string"
    ? message.replace(/^etcdserver: /, "")
    : text.startsWith("<")
      ? ""
      : text.trim();
}

function failure(address: StoreAddress, reply: StoreReply) {
  const fault = faultOf(reply);
  if (/user name is empty|authentication failed|auth token|permission denied/.test(fault)) {
    const known = /permission denied/.test(fault);
    return accessError(address, fault, { credential: reply.credential, known });
  }
  if (/CommonName/.test(fault)) {
    const cause = "etcd's HTTP gateway does not take a certificate's common name for a user";
    return storeError(address, cause, "use a certificate without one, and set ETCDCTL_USER");
  }
  if (/compacted/.test(fault)) return storeError(address, fault, "run again");
  if (reply.status !== 404) return unexpectedReply(address, reply, fault);
  const fix = "check the address; etcd 3.4 or later must run with --enable-grpc-gateway";
  return storeError(address, "the server has no etcd v3 gateway", fix);
}
