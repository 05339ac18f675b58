import { isAbsolute, join } from "node:path";
import type { DocumentNode } from "../../engine/cue/document.js";
import type { ValueNode, ValuesLayer } from "../../engine/cue/layer.js";
import { directoryOf } from "../../runtime/files.js";
import { fieldAt, fieldsOf, itemsOf, textAt } from "../../runtime/nodes.js";
import { sourceTypes } from "../../render/types.js";
import { decodeQuery } from "../../runtime/query.js";
import type { BundleInstance, InstanceModule } from "../types.js";
import type { BundleSource } from "./source.js";

/** Decodes an instance, except its values. The schema has already checked its shape. */
export function decodeInstance(
  { name, value }: { name: string; value: DocumentNode },
  { files }: BundleSource,
): Omit<BundleInstance, "reads" | "values"> {
  const { at } = fieldAt(value, "module", "url") ?? {};
  const dependsOn = fieldAt(value, "dependsOn");
  const metadata = fieldAt(value, "namespaceMetadata");
  return {
    name,
    namespace: textAt(value, "namespace") ?? "",
    at: value.at,
    module: {
      url: textAt(value, "module", "url") ?? "",
      type: sourceTypes.find((type) => type === textAt(value, "module", "type")),
      version: textAt(value, "module", "version") || "latest",
      digest: textAt(value, "module", "digest") || undefined,
      at,
      base: directoryOf(at, files),
      verify: decodeSigner(fieldAt(value, "module", "verify"), files),
    },
    dependsOn: dependsOn && itemsOf(dependsOn).map((it) => ({ name: textAt(it) ?? "", at: it.at })),
    outputs: itemsOf(fieldAt(value, "outputs")).map((node) => ({
      ...decodeQuery(node),
      ready: textAt(node, "ready"),
      failed: textAt(node, "failed"),
    })),
    namespaceMetadata:
      metadata &&
      Object.fromEntries(fieldsOf(metadata).map((it) => [it.name, textMapOf(it.value)])),
  };
}

function decodeSigner(
  node: DocumentNode | undefined,
  files: BundleSource["files"],
): InstanceModule["verify"] {
  if (node?.kind !== "struct") return node && false;
  const signer = textMapOf(node);
  const { key } = signer;
  // cosign also takes addresses such as awskms://…, env://… and pkcs11:….
  if (!key || isAbsolute(key) || /^[a-z][a-z\d]+:/.test(key)) return signer;
  return { ...signer, key: join(directoryOf(fieldAt(node, "key")?.at, files), key) };
}

function textMapOf(node: DocumentNode): Record<string, string> {
  return Object.fromEntries(fieldsOf(node).map(({ name, value }) => [name, textAt(value) ?? ""]));
}

/**
 * An instance's values, each at its line in the bundle. `blind` is what they come to while the
 * secrets are unknown: whatever differs from it has been made from one.
 */
export function valuesLayer(
  values: DocumentNode,
  blind: DocumentNode | undefined,
  { files }: BundleSource,
): ValuesLayer {
  let secret = false;
  const convert = (node: DocumentNode, twin: DocumentNode | undefined): ValueNode => {
    const other = twin?.kind === node.kind ? twin : undefined;
    if (node.kind === "unknown") throw new Error("values that are not concrete");
    const differs =
      node.kind === "struct" || node.kind === "list"
        ? !other || sizeOf(other) !== sizeOf(node)
        : !other || !("text" in other) || other.text !== node.text;
    secret ||= differs;
    const mark = differs && sizeOf(node) === 0 ? { secret: true } : {};
    if (node.kind === "struct") {
      const twins = new Map(fieldsOf(other).map(({ name, value }) => [name, value]));
      const fields = node.fields.map(({ name, value }) => ({
        name,
        value: convert(value, twins.get(name)),
      }));
      return { ...node, ...mark, fields };
    }
    if (node.kind !== "list") return { ...node, ...mark };
    const items = node.items.map((item, index) => convert(item, itemsOf(other)[index]));
    return { ...node, ...mark, items };
  };
  const root = convert(values, blind);
  return {
    origin: values.at?.file ?? files[0]?.name ?? "",
    secret,
    transient: files.some((file) => file.transient),
    content: { format: "tree", root },
  };
}

function sizeOf(node: DocumentNode): number {
  return fieldsOf(node).length + itemsOf(node).length;
}
