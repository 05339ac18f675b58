import { join } from "node:path";
import { parseAllDocuments } from "yaml";
import { treeOf } from "../../support/registry.js";
import { sandbox } from "../../support/sandbox.js";
import { bundleText } from "../support.js";

export function marked(object, annotations: Record<string, string>) {
  const all = { ...object.metadata.annotations, ...annotations };
  return { ...object, metadata: { ...object.metadata, annotations: all } };
}

/** With Timoni's markers, as in `action(job, { hook: "pre-install" })`. */
export function action(object, markers: Record<string, string>) {
  const entries = Object.entries(markers).map(([key, value]) => [`action.timoni.sh/${key}`, value]);
  return marked(object, Object.fromEntries(entries));
}

export function claim(namespace: string, name: string) {
  const spec = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } } };
  return { apiVersion: "v1", kind: "PersistentVolumeClaim", metadata: { name, namespace }, spec };
}

/** An instance of the fixture `objects` with these sets. */
export function withSets(namespace: string, sets: Record<string, unknown[]>, more = ""): string {
  const values = `values: sets: ${JSON.stringify(sets)}`;
  return `module: url: "file://objects", namespace: "${namespace}", ${values}, ${more}`;
}

export function objectsIn(text: string) {
  return parseAllDocuments(text).flatMap((document) => document.toJS() ?? []);
}

/** A sandbox with the bundle `shop` in b.cue, which exports to `out`. */
export async function exporting(instances: Record<string, string>, options = {}) {
  const shell = await sandbox({ module: "objects", ...options });
  const declare = (next: Record<string, string>, head = "") =>
    shell.write({ "b.cue": bundleText("shop", next, head) });
  declare(instances);
  const tree = (dir = "out") => treeOf(join(shell.dir, dir));
  return {
    ...shell,
    declare,
    tree,
    export: (flags: string, run?: object) =>
      shell.exec(`bundle export -f b.cue --output-dir out ${flags}`, run),
    /** The exported files, sorted. */
    paths: (dir?: string) =>
      Object.keys(tree(dir))
        .filter((path) => path.endsWith(".yaml"))
        .sort(),
    object: (path: string) => objectsIn(shell.read(`out/${path}`))[0],
  };
}
