import { dig, type Json } from "../../base/data/json.js";
import type { KubeObject } from "../../base/data/object.js";
import type { Path } from "../cue/struct.js";

export const nameLabel = "kubernetes.io/metadata.name";

/** The namespace with the most objects, in which a Namespace counts itself. The first wins a tie. */
export function mainNamespace(objects: readonly KubeObject[]): string | undefined {
  const counts = new Map<string, number>();
  const declared = objects.filter(({ kind }) => kind === "Namespace");
  const names = [
    ...declared.map(({ metadata }) => metadata.name),
    ...objects.map(({ metadata }) => metadata.namespace),
  ];
  for (const name of names) if (name) counts.set(name, (counts.get(name) ?? 0) + 1);
  return [...counts].sort(([, a], [, b]) => b - a)[0]?.[0];
}

/** Cuts a string of an object at each reference to the namespace. One piece means there is none. */
export type NamespaceSplitter = (text: string, object: KubeObject, path: Path) => string[];

/**
 * The name alone is no reference, since apps are often named like their namespace. It is one in a
 * field for namespaces, a Service's DNS name, a service account's user name, a flag or variable for
 * a namespace, and `NAMESPACE/NAME` where the name is an object's.
 */
export function namespaceSplitter(
  namespace: string,
  objects: readonly KubeObject[],
): NamespaceSplitter {
  const inside = objects.filter(({ metadata }) => metadata.namespace === namespace);
  const anyOf = (some: readonly KubeObject[]) =>
    [...new Set(some.map(({ metadata }) => metadata.name.replace(/[^\w-]/g, "\\$&")))].join("|") ||
    "(?!)";
  const services = anyOf(inside.filter(({ kind }) => kind === "Service"));
  const forms = [
    String.raw`(?<=[\w*)}]\.)NS(?=\.svc(?![\w-]))`,
    String.raw`NS(?<=(?<![\w-])(?:${services})\.NS)(?![\w-]|\.\w)`,
    String.raw`(?<=system:serviceaccounts?:)NS(?![\w-])`,
    String.raw`NS(?<=(?:^|\s)--?(?:[\w.-]*[-_.])?namespace[= ]NS)(?![\w.-])`,
    String.raw`(?<=^|[=,])NS(?=/(?:${anyOf(inside)})(?:$|[,\s]|:\d+(?:$|:)))`,
  ];
  const embedded = new RegExp(forms.join("|").replace(/NS(?=[()])/g, namespace));
  return (text, object, path) => {
    if (!text.includes(namespace) || isOpaque(object, path)) return [text];
    if (text === namespace) return holdsNamespace(object, path) ? ["", ""] : [text];
    const injectsCa = /^cert-manager\.io\/inject-ca-from(-secret)?$/.test(String(path.at(-1)));
    if (injectsCa && text.startsWith(`${namespace}/`)) return ["", text.slice(namespace.length)];
    return text.split(embedded);
  };
}

function isOpaque({ kind }: KubeObject, path: Path): boolean {
  const last = path.at(-1);
  if (kind === "CustomResourceDefinition") return path[0] === "spec" && path[1] !== "conversion";
  const isLabel = /^(labels|matchLabels|selector)$/.test(String(path.at(-2)));
  return last === "image" || path[0] === "binaryData" || (isLabel && last !== nameLabel);
}

function holdsNamespace(object: KubeObject, path: Path): boolean {
  const [last, parent] = [path.at(-1), path.at(-2)];
  if (object.kind === "Namespace" && path.join(".") === "metadata.name") return true;
  const valueAt = (steps: Path) =>
    steps.reduce<Json | undefined>(
      (value, step) => (Array.isArray(value) ? value[Number(step)] : dig(value, String(step))),
      object,
    );
  const says = (pattern: RegExp, word: unknown) => typeof word === "string" && pattern.test(word);
  const namespaceWord = /(^|[-_./])(namespaces?|NAMESPACES?)$|[a-z]Namespaces?$/;
  if (typeof last === "string") {
    const variable = last === "value" ? valueAt([...path.slice(0, -1), "name"]) : last;
    return last === nameLabel || says(namespaceWord, variable);
  }
  const before = valueAt([...path.slice(0, -1), Number(last) - 1]);
  return (
    says(namespaceWord, parent) ||
    (parent === "values" && valueAt([...path.slice(0, -2), "key"]) === nameLabel) ||
    (parent === "matchNames" && path.at(-3) === "namespaceSelector") ||
    (says(/^(args|command)$/, parent) && says(/^--([\w.-]*-)?namespace$/, before))
  );
}
