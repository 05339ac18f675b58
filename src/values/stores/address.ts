import { UserError } from "../../base/errors.js";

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
  /** The start of what messages call it and its keys: `etcd://host:2379/`. */
  base: string;
}

/** A key below the prefix and what it holds: bytes, or the JSON of a whole secret. */
export type StoreEntry = { key: string; origin: string } & (
  { bytes: Buffer } | { json: string; within: string[] }
);

const defaultPorts = { etcd: 2379, consul: 8500, vault: 8200 };
const parameters = { etcd: [], consul: ["dc", "ns", "partition"], vault: ["version"] };
const credentialVariables = {
  etcd: "ETCDCTL_USER",
  consul: "CONSUL_HTTP_TOKEN",
  vault: "VAULT_TOKEN",
};

export function parseStoreAddress(source: string): StoreAddress {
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
    throw refuse(
      "has an unknown parameter",
      known.length > 0 ? `use only ${known.join(", ")}` : form,
    );
  }
  const prefix = decode(path).replace(/^\/+|\/+$/g, "");
  if (kind !== "etcd" && prefix.split("/").some((step) => step === "." || step === "..")) {
    throw refuse("has . or .. in its path", form);
  }
  if (kind === "vault" && prefix === "") throw refuse("names no mount", form);
  const host = /:\d+$/.test(authority) ? authority : `${authority}:${defaultPorts[kind]}`;
  return { kind, transport, host, prefix, query, base: `${kind}://${host}/` };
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

export function storeError({ base, prefix }: StoreAddress, cause: string, fix?: string): UserError {
  return new UserError({ code: "STORE", message: `cannot read ${base}${prefix}: ${cause}`, fix });
}
