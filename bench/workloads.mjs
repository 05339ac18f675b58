import { cpSync, mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../scripts/build/files.mjs";

/** The starter with its schemas vendored, which both programs can build. */
export function starterModule(scratch) {
  const dir = mkdtempSync(join(scratch, "starter-"));
  const copy = (from, to) => cpSync(join(root, from), join(dir, to), { recursive: true });
  copy("blueprints/starter", ".");
  copy("schemas/k8s.io", "cue.mod/gen/k8s.io");
  copy("schemas/timoni.sh", "cue.mod/pkg/timoni.sh");
  return dir;
}

/** A module of `count` ConfigMaps, the first of which holds all of its values. */
export function configMapModule(scratch, count) {
  const dir = mkdtempSync(join(scratch, "maps-"));
  mkdirSync(join(dir, "cue.mod"));
  const manifest = 'module: "example.com/maps"\nlanguage: version: "v0.17.1"\n';
  writeFileSync(join(dir, "cue.mod", "module.cue"), manifest);
  writeFileSync(join(dir, "values.cue"), "package main\n\nvalues: {}\n");
  writeFileSync(
    join(dir, "timoni.cue"),
    `package main

import "list"

values: [string]: string
timoni: {
	apiVersion: "v1alpha1"
	instance: {config: values, name: string @tag(name), namespace: string @tag(namespace)}
	apply: app: [for index in list.Range(0, ${count}, 1) {
		apiVersion: "v1"
		kind:       "ConfigMap"
		metadata: {name: "\\(instance.name)-\\(index)", namespace: instance.namespace}
		data: [if index == 0 {values}, {number: "\\(index)"}][0]
	}]
}
`,
  );
  return dir;
}

/** Writes a bundle of `count` instances of a module, each with `fields(index)`, and gives its path. */
export function bundleFile(scratch, { name, module, count, fields = () => ({}) }) {
  const instances = Array.from({ length: count }, (_, index) => [
    `app-${index}`,
    { module: { url: module }, namespace: name, values: {}, ...fields(index) },
  ]);
  const bundle = { apiVersion: "v1alpha1", name, instances: Object.fromEntries(instances) };
  const path = join(scratch, `${name}.json`);
  writeFileSync(path, JSON.stringify({ bundle }, undefined, 2));
  return path;
}

export function dataFile(scratch, data) {
  const path = join(mkdtempSync(join(scratch, "data-")), "data.json");
  writeFileSync(path, JSON.stringify(data, undefined, 2));
  return path;
}
