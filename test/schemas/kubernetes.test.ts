import { readdirSync, readFileSync } from "node:fs";
import { dirname, sep } from "node:path";
import { expect, test } from "vitest";
import { shippedPath } from "../../src/base/package.js";
import { sandbox } from "../support/sandbox.js";
import { smallModule } from "../support/small-module.js";

const read = (...path: string[]) => readFileSync(shippedPath(...path), "utf8");
const files = readdirSync(shippedPath("schemas"), { recursive: true, encoding: "utf8" }).filter(
  (path) => path.startsWith("k8s.io") && path.endsWith(".cue"),
);

test("the recorded version is the one that the generator pins", () => {
  const { kubernetes } = JSON.parse(read("schemas", "versions.json"));
  expect(read("scripts", "schemas", "go.mod")).toContain(`k8s.io/api v0${kubernetes.slice(1)}\n`);
});

test("no struct that Go embeds has become a field", () => {
  const embedded = /^\t(TypeMeta|LocalObjectReference|VolumeSource|ProbeHandler)\??:/m;
  expect(files.filter((path) => embedded.test(read("schemas", path)))).toEqual([]);
});

test("every package loads in a module of the oldest language version", async () => {
  const definitions = new Map(
    files.map((path) => [dirname(path).replaceAll(sep, "/"), /^#\w+/m.exec(read("schemas", path))![0]]),
  );
  expect(definitions.size).toBeGreaterThan(40);
  const imports = [...definitions.keys()].map((path, index) => `import p${index} "${path}"`);
  const uses = [...definitions.values()].map((name, index) => `#Uses${index}: p${index}.${name}`);
  const own = {
    "cue.mod/module.cue": 'module: "a.example/m"\nlanguage: version: "v0.9.0"\n',
    "all.cue": ["package main", ...imports, ...uses].join("\n"),
  };
  const shell = await sandbox({ files: smallModule(".", { files: own }) });
  expect(await shell.output("build a .")).toContain("kind: ConfigMap");
});
