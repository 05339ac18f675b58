import type { Context } from "../../base/context.js";
import { dig } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { readTextFile } from "../../base/fs/text-file.js";
import {
  accessError,
  encodePath,
  keyBelow,
  type StoreAddress,
  type StoreEntry,
  storeError,
} from "./address.js";
import { isTrue, storeClient, tlsFromEnvironment, unexpectedReply } from "./request.js";

const tlsVariables = {
  ca: "CONSUL_CACERT",
  caDir: "CONSUL_CAPATH",
  cert: "CONSUL_CLIENT_CERT",
  key: "CONSUL_CLIENT_KEY",
  servername: "CONSUL_TLS_SERVER_NAME",
};

/** Reads a prefix of Consul's KV store. One consistent request gives all of it. */
export async function readConsul(address: StoreAddress, context: Context): Promise<StoreEntry[]> {
  const { env } = context;
  const { prefix, base } = address;
  const token = await readToken(context);
  const { CONSUL_HTTP_AUTH: basic, CONSUL_HTTP_SSL_VERIFY: verify } = env;
  const tls = {
    ...(await tlsFromEnvironment(tlsVariables, context)),
    insecure: /^(0|f|false)$/i.test(verify ?? ""),
  };
  const secure = isTrue(env.CONSUL_HTTP_SSL) || /^https:/.test(env.CONSUL_HTTP_ADDR ?? "");
  const credential = token?.variable ?? (basic ? "CONSUL_HTTP_AUTH" : undefined);
  const send = storeClient(address, { secure, tls, credential }, context);

  const query = new URLSearchParams(address.query);
  const scopes = { ns: env.CONSUL_NAMESPACE, partition: env.CONSUL_PARTITION };
  for (const [name, value] of Object.entries(scopes))
    if (value && !query.has(name)) query.set(name, value);
  const headers = {
    "x-consul-token": token?.text,
    authorization: basic
      ? `Basic ${btoa(Buffer.from(basic.includes(":") ? basic : `${basic}:`).toString("latin1"))}`
      : undefined,
  };
  const get = async (path: string, recurse: boolean) => {
    const flags = [recurse && "recurse", "consistent", String(query)].filter(Boolean).join("&");
    const reply = await send(`/v1/kv/${encodePath(path)}?${flags}`, { headers });
    if (reply.status === 401 || reply.status === 403) {
      // The reply may name the token's accessor.
      const known = reply.status === 403 && !/ACL not found/.test(reply.text);
      const cause = known ? "permission denied" : "the token is not known";
      throw accessError(address, cause, { credential, known });
    }
    if (reply.status === 404) return [];
    if (reply.status !== 200 || !Array.isArray(reply.body)) {
      throw unexpectedReply(address, reply, reply.status >= 500 ? reply.text : undefined);
    }
    if (reply.headers["x-consul-results-filtered-by-acls"] === "true") {
      // Their fields would return to their defaults.
      const fix =
        "use a token that may read the whole prefix, or name the prefixes that it may read";
      throw storeError(address, "Consul has left out keys that the token may not read", fix);
    }
    return reply.body;
  };

  // Consul matches a prefix as text, so without the slash `app` would bring `app2/` along.
  const below = await get(prefix && `${prefix}/`, true);
  const pairs = below.length > 0 || !prefix ? below : await get(prefix, false);
  return pairs.flatMap((pair) => {
    const [name, value] = [dig(pair, "Key"), dig(pair, "Value")];
    const key = typeof name === "string" ? keyBelow(prefix, name) : undefined;
    const bytes = Buffer.from(typeof value === "string" ? value : "", "base64");
    return key === undefined ? [] : [{ key, origin: base + String(name), bytes }];
  });
}

/** As in Consul's own client, the file beats the variable. */
async function readToken({ env, cwd }: Context) {
  const { CONSUL_HTTP_TOKEN_FILE: path, CONSUL_HTTP_TOKEN: plain } = env;
  const saved = await (path ? readTextFile(path, cwd) : Promise.resolve("")).catch(
    (error: unknown) => {
      throw error instanceof UserError ? error.within("CONSUL_HTTP_TOKEN_FILE") : error;
    },
  );
  if (saved.trim()) return { variable: "CONSUL_HTTP_TOKEN_FILE", text: saved.trim() };
  return plain ? { variable: "CONSUL_HTTP_TOKEN", text: plain.trim() } : undefined;
}
