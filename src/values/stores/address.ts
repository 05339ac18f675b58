import type { Environment } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import { type Layer, layerNotes } from "../../base/net/layer.js";

export type StoreKind = "etcd" | "consul" | "vault";

export interface StoreAddress {
  kind: StoreKind;
  /** Where the scheme chose one. */
  transport?: "http" | "https";
  /** With its port. */
  host: string;
  /** The prefix without slashes at its ends. Empty for the whole store. */
  prefix: string;
  query: URLSearchParams;
  /** From `?text=`: keys to take as text, although they are named like files. `*` is all. */
  textKeys: string[];
  /** The start of what messages call it and its keys: `etcd://host:2379/`. */
  base: string;
}

/** A key below the prefix and what it holds: bytes, or the JSON of a whole secret. */
export type StoreEntry = { key: string; origin: string } & (
  { bytes: Buffer } | { json: string; within: string[] }
);

const defaultPorts = { etcd: 2379, consul: 8500, vault: 8200 };
const parameters = {
  etcd: ["text"],
  consul: ["dc", "ns", "partition", "text"],
  vault: ["version", "recurse", "text"],
};
const addressVariables = {
  etcd: "ETCDCTL_ENDPOINTS",
  consul: "CONSUL_HTTP_ADDR",
  vault: "VAULT_ADDR",
};
const credentialVariables = {
  etcd: "ETCDCTL_USER",
  consul: "CONSUL_HTTP_TOKEN",
  vault: "VAULT_TOKEN",
};

export function parseStoreAddress(source: string, env: Environment = {}): StoreAddress {
  const [, scheme = "", transport, authority = "", path = "", search = ""] =
    /^(\w+)(?:\+(\w+))?:\/\/([^/?]*)([^?]*)(.*)$/s.exec(source) ?? [];
  const kind = scheme.toLowerCase() as StoreKind;
  // The address is not repeated, since it may hold a password.
  const refuse = (cause: string, fix: string) =>
    new UserError({ code: "STORE_ADDRESS", message: `the ${kind} address ${cause}`, fix });
  const form = `write it as ${kind}://HOST:PORT/${kind === "vault" ? "MOUNT/PATH" : "PREFIX"}`;
  if (authority.includes("@")) {
    throw refuse("holds a credential", `put the credential in ${credentialVariables[kind]}`);
  }
  if (transport !== undefined && transport !== "http" && transport !== "https") {
    throw refuse("names an unknown transport", `write ${kind}+http:// or ${kind}+https://`);
  }
  if (!URL.canParse(`http://${authority}`) || /[#\\\s\p{Cc}]|:$/u.test(authority))
    throw refuse("has no valid host", form);
  const query = new URLSearchParams(search);
  const known: readonly string[] = parameters[kind];
  if ([...query.keys()].some((name) => !known.includes(name))) {
    throw refuse("has an unknown parameter", `use only ${known.join(", ")}`);
  }
  if (!["true", "false"].includes(query.get("recurse") ?? "true"))
    throw refuse("has a recurse that is neither true nor false", "write ?recurse=false");
  const textKeys = query.getAll("text").flatMap((names) => names.split(","));
  query.delete("text");
  const prefix = decode(path).replace(/^\/+|\/+$/g, "");
  if (kind !== "etcd" && prefix.split("/").some((step) => step === "." || step === "..")) {
    throw refuse("has . or .. in its path", form);
  }
  if (kind === "vault" && prefix === "") throw refuse("names no mount", form);
  const port = portIn(env[addressVariables[kind]], authority, transport) ?? defaultPorts[kind];
  const host = /:\d+$/.test(authority) ? authority : `${authority}:${port}`;
  return { kind, transport, host, prefix, query, textKeys, base: `${kind}://${host}/` };
}

/** The port at which the store's own client reaches `hostname`, if its variable names that host. */
function portIn(addresses = "", hostname: string, transport: string | undefined) {
  for (const address of addresses.split(",")) {
    const [, scheme, name, port] =
      /^(?:(https?):\/\/)?(\[.*\]|[^/:]+)(?::(\d+))?(?:\/|$)/.exec(address.trim()) ?? [];
    if (name?.toLowerCase() !== hostname.toLowerCase()) continue;
    if (scheme && transport && scheme !== transport) continue;
    return port ?? (scheme && (scheme === "https" ? "443" : "80"));
  }
  return undefined;
}

/** Whether the variable of the store's own client names this server with `http://`. */
export function isHttpInVariable({ kind, host }: StoreAddress, env: Environment): boolean {
  const { origin } = new URL(`http://${host}`);
  const named = env[addressVariables[kind]]?.split(",") ?? [];
  return named.some((it) => URL.canParse(it) && new URL(it).origin === origin);
}

function decode(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}

export function encodePath(path: string): string {
  return path.split("/").map(encodeURIComponent).join("/");
}

/** What is left of `key` below the prefix. The prefix's own key keeps its last step. */
export function keyBelow(prefix: string, key: string): string | undefined {
  const plain = key.replace(/^\/+/, "");
  if (prefix === "") return plain;
  if (plain === prefix) return plain.slice(plain.lastIndexOf("/") + 1);
  return plain.startsWith(`${prefix}/`) ? plain.slice(prefix.length + 1) : undefined;
}

export function storeError(
  { base, prefix }: StoreAddress,
  cause: string,
  fix?: string,
  layer?: Layer,
): UserError {
  const message = `cannot read ${base}${prefix}: ${cause}`;
  return new UserError({ code: "STORE", message, notes: layer && layerNotes(layer), fix });
}

/** A refusal of the login in `credential`, or of a request without one. `known` says that it is valid. */
export function accessError(
  address: StoreAddress,
  cause: string,
  { credential, known, more = "" }: { credential?: string; known: boolean; more?: string },
): UserError {
  const variable = credentialVariables[address.kind];
  const wanted = address.kind === "etcd" ? "NAME:PASSWORD of a user" : "a token";
  if (!credential)
    return storeError(address, cause, `set ${variable} to ${wanted} that may read it`, "login");
  if (!known)
    return storeError(address, cause, `renew or correct the login in ${credential}`, "login");
  const fix = `check the path, and that the login in ${credential} may read it${more}`;
  return storeError(address, cause, fix, "rights");
}
