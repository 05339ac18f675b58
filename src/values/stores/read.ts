import { type Place, UserError } from "../../base/errors.js";
import { decodeText } from "../../base/fs/text-file.js";
import type { ValueNode } from "../../engine/cue/layer.js";
import { type ValuesContext, withinTimeout } from "../context.js";
import { decrypted } from "../encrypted.js";
import { formatOfName } from "../formats/detect.js";
import { parseJsonTree } from "../formats/yaml.js";
import type { SourceDocument } from "../pending.js";
import { type Entry, treeOfEntries, untypedText } from "../tree.js";
import { parseStoreAddress, type StoreEntry } from "./address.js";
import { readConsul } from "./consul.js";
import { readEtcd } from "./etcd.js";
import { readVault } from "./vault.js";

const readers = { etcd: readEtcd, consul: readConsul, vault: readVault };

/** A store's keys that name a file format, in key order, and then all its other keys. */
export async function readStore(source: string, context: ValuesContext): Promise<SourceDocument[]> {
  const address = parseStoreAddress(source, context.env);
  const origin = address.base + address.prefix;
  const secret = address.kind === "vault" || undefined;
  const stored = await withinTimeout(context, `reading ${origin}`, (limited) =>
    readers[address.kind](address, limited),
  );
  const entries = stored.flatMap(entriesOf);
  if (entries.length === 0) {
    const hidden =
      address.kind === "consul" ? "; Consul also hides keys that the token may not read" : "";
    const isApiPath = address.kind === "vault" && /^[^/]+\/data\//.test(address.prefix);
    const fix = isApiPath ? 'leave out "data/", as with "vault kv get"' : `check the path${hidden}`;
    throw new UserError({ code: "VALUES_EMPTY", message: `${origin} holds no keys`, fix });
  }

  const documents: SourceDocument[] = [];
  const plain: Entry[] = [];
  for (const { path, value, bytes } of entries) {
    const file = value.at?.file ?? origin;
    const name = path.at(-1) ?? "";
    const asText = address.textKeys.includes(name) || address.textKeys.includes("*");
    const format = asText ? undefined : formatOfName(name);
    if (format && value.kind === "string") {
      const text = decodeText(bytes ?? Buffer.from(value.text), file);
      documents.push({
        ...(await decrypted({ origin: file, format, text, secret }, context)),
        under: path.slice(0, -1),
      });
    } else if (bytes && value.kind === "string" && !Buffer.from(value.text).equals(bytes)) {
      throw new UserError({
        code: "ENCODING",
        at: value.at,
        message: "the value is not UTF-8 text",
        fix: "store it as base64, or choose a narrower prefix",
      });
    } else {
      plain.push({ path, value });
    }
  }
  if (plain.length === 0) return documents;
  const root = treeOfEntries(withoutFolders(plain), undefined, (_path, first, second) => {
    const message = `${first.at?.file} and ${second.at?.file} set the same field`;
    throw new UserError({
      code: "STORE",
      message,
      fix: "a key can hold a value or further keys, not both",
    });
  });
  return [...documents, { origin, secret, format: "keys", root }];
}

function entriesOf(entry: StoreEntry): { path: string[]; value: ValueNode; bytes?: Buffer }[] {
  const path = entry.key.split("/").filter(Boolean);
  const at = { file: entry.origin };
  if ("bytes" in entry) {
    // Consul's own tools make a folder as an empty key that ends in a slash.
    const isFolder = path.length === 0 || (entry.key.endsWith("/") && entry.bytes.length === 0);
    return isFolder
      ? []
      : [{ path, value: untypedText(entry.bytes.toString(), at), bytes: entry.bytes }];
  }
  const fieldsOf = (node?: ValueNode) => (node?.kind === "struct" ? node.fields : []);
  const data = entry.within.reduce<ValueNode | undefined>(
    (node, name) => fieldsOf(node).find((field) => field.name === name)?.value,
    parseJsonTree(entry.json, at),
  );
  return fieldsOf(data).map(({ name, value }) => ({
    path: [...path, name],
    value: placed(value, { file: `${entry.origin}#${name}` }),
  }));
}

/** `vault kv put` stores everything as a string, so strings are typed by the schema. */
function placed(node: ValueNode, at: Place): ValueNode {
  if (node.kind === "string") return untypedText(node.text, at);
  if (node.kind === "list")
    return { ...node, at, items: node.items.map((item) => placed(item, at)) };
  if (node.kind !== "struct") return { ...node, at };
  return {
    ...node,
    at,
    fields: node.fields.map(({ name, value }) => ({ name, value: placed(value, at) })),
  };
}

/** An empty key that has keys below it is only their folder. */
function withoutFolders(entries: readonly Entry[]): Entry[] {
  const folders = new Set(
    entries.flatMap(({ path }) => path.map((_, end) => path.slice(0, end).join("/"))),
  );
  return entries.filter(
    ({ path, value }) =>
      !(value.kind === "string" && value.text === "" && folders.has(path.join("/"))),
  );
}
