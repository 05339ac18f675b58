// Compares our objects with those of helm, kustomize or ytt. The tests use it too.
import { isDeepStrictEqual } from "node:util";
import { parseAllDocuments } from "yaml";

/** The documents of a YAML stream as Kubernetes reads them, with each List replaced by its items. */
export function objectsIn(text) {
  const members = (it) =>
    /List$/.test(it?.kind) && "items" in it ? (it.items ?? []).flatMap(members) : [it];
  const options = { version: "1.1", uniqueKeys: false, customTags: withoutDates };
  // Helm cuts a stream at every line that starts with three dashes.
  return text
    .split(/^---/m)
    .flatMap((part) => parseAllDocuments(part, options))
    .map((document) => document.toJS({ maxAliasCount: -1 }))
    .flatMap(members)
    .filter((object) => object !== null && object !== undefined);
}

/** Go's parser leaves dates and times of day as text, and wants a digit in a number. */
function withoutDates(tags) {
  return tags
    .filter(({ tag, format }) => !tag.endsWith(":timestamp") && format !== "TIME")
    .map((it) =>
      it.tag.endsWith(":float") && !it.test.test(".inf")
        ? { ...it, test: new RegExp(`(?=^[-+.]*\\d)${it.test.source}`) }
        : it,
    );
}

/**
 * Where two lists of objects differ, in any order. We may have filled in `namespace`. A field that
 * differs between `theirs` and `again`, a second run of the same program, is random and is skipped.
 */
export function differences(ours, theirs, { namespace, again = theirs }) {
  const found = [];
  const compare = (mine, other, second, path) => {
    if (isDeepStrictEqual(mine, other)) return;
    // The API server stores a null label or annotation as the empty string, and so do we.
    if (mine === "" && other === null && /\.metadata\.(labels|annotations)\./.test(path)) return;
    if (![mine, other].every((it) => typeof it === "object" && it !== null)) {
      const isRandom = !isDeepStrictEqual(other, second) && typeof mine === typeof other;
      if (!isRandom) found.push(`${path}: ${JSON.stringify(mine)} for ${JSON.stringify(other)}`);
      return;
    }
    for (const key of new Set([...Object.keys(mine), ...Object.keys(other)])) {
      compare(mine[key], other[key], second?.[key], `${path}.${key}`);
    }
  };
  const left = [...ours];
  for (const [index, object] of theirs.entries()) {
    const { kind, metadata = {} } = object;
    const isNamed = metadata?.name === again[index]?.metadata?.name;
    const namespaces = metadata?.namespace
      ? [metadata.namespace]
      : [namespace, metadata?.namespace];
    const fits = (it) =>
      it.kind === kind &&
      it.apiVersion === object.apiVersion &&
      (isNamed
        ? it.metadata.name === metadata?.name
        : !theirs.some((t) => t.kind === kind && t.metadata?.name === it.metadata.name)) &&
      namespaces.includes(it.metadata.namespace);
    const name = `${kind}/${metadata?.name}`;
    const position = left.findIndex(fits);
    if (position < 0) {
      found.push(`${name} is missing`);
      continue;
    }
    const [mine] = left.splice(position, 1);
    const placed = (it) => it && { ...it, metadata: { ...it.metadata, namespace: null } };
    compare(placed(mine), placed(object), placed(again[index]), name);
  }
  return [...found, ...left.map(({ kind, metadata }) => `${kind}/${metadata.name} is extra`)];
}
