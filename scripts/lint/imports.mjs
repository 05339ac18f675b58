// An ESLint rule for the imports of src/. Types and lazy imports count too, which the usual
// plugins pass over.
import { existsSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";

const src = fileURLToPath(new URL("../../src", import.meta.url));

/** Top to bottom. A layer imports only from rows below its own. */
const layers = [
  ["cli"],
  ["index.ts"],
  ["library"],
  ["actions"],
  ["import"],
  ["authoring"],
  ["bundle"],
  ["runtime"],
  ["deploy"],
  ["adopt"],
  ["store"],
  ["render"],
  ["chart"],
  ["module"],
  ["validate"],
  ["values"],
  ["kube", "oci", "engine"],
  ["base"],
];

/** Expressions, statements and YAML nodes hold each other, so their evaluator is recursive. */
const recursive = "import/ytt/";

const nameOf = (path) => relative(src, path).replaceAll(sep, "/");
const layerOf = (name) => name.split("/")[0];
const rowOf = (name) => layers.findIndex((row) => row.includes(layerOf(name)));

function importsOf(name, text = readFileSync(join(src, name), "utf8")) {
  return ts.preProcessFile(text).importedFiles.flatMap(({ fileName, pos }) => {
    const path = join(src, dirname(name), fileName.replace(/\.js$/, ".ts"));
    return /^\..*\.js$/.test(fileName) && existsSync(path) ? { target: nameOf(path), pos } : [];
  });
}

const known = new Map();

/** The shortest chain of imports from one file to another. */
function chain(from, to) {
  const chains = new Map([[from, [from]]]);
  for (const [name, path] of chains) {
    if (name === to) return path;
    if (!known.has(name)) known.set(name, importsOf(name));
    for (const { target } of known.get(name))
      if (!chains.has(target)) chains.set(target, [...path, target]);
  }
  return undefined;
}

function faultOf(name, target) {
  if (layerOf(name) !== layerOf(target)) {
    const pointsDown = rowOf(target) > rowOf(name);
    return pointsDown ? undefined : `${layerOf(name)}/ may import only from the layers below it`;
  }
  const circle = chain(target, name);
  if (!circle || circle.every((file) => file.startsWith(recursive))) return undefined;
  return `imports form a circle: ${[name, ...circle].join(" -> ")}`;
}

export const importsRule = {
  create: ({ filename, sourceCode, report }) => ({
    Program() {
      const name = nameOf(filename);
      for (const { target, pos } of importsOf(name, sourceCode.text)) {
        const message = faultOf(name, target);
        if (message) report({ loc: sourceCode.getLocFromIndex(pos), message });
      }
    },
  }),
};
