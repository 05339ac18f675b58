import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join, relative } from "node:path";
import { parseAllDocuments } from "yaml";

/**
 * Each is a checkout at FOLDER/NAME, except that `cert-manager` holds two (`cert-manager` and
 * `website`) and `flux` holds one for each controller.
 */
export const projects = [
  { name: "cert-manager", crds: /^cert-manager\/deploy\/crds\// },
  { name: "prometheus-operator", crds: /^example\/prometheus-operator-crd-full\// },
  { name: "gateway-api", crds: /^config\/crd\/experimental\// },
  { name: "flux", crds: /^[^/]+\/config\/crd\/bases\// },
  { name: "argo-cd", crds: /^manifests\/crds\// },
];

function filesIn(dir) {
  if (!existsSync(dir)) return [];
  return readdirSync(dir)
    .filter((name) => !/^(\.|node_modules$|vendor$)/.test(name))
    .sort()
    .map((name) => join(dir, name))
    .filter((path) => existsSync(path))
    .flatMap((path) => (statSync(path).isDirectory() ? filesIn(path) : path));
}

/** The documents of a YAML file, or of a Markdown file's YAML blocks. Templates do not parse. */
function documentsIn(file, wanted) {
  const text = readFileSync(file, "utf8");
  const blocks = file.endsWith(".md")
    ? [...text.matchAll(/^ *```ya?ml\n(.*?)^ *```/gms)].map(([, block]) => block)
    : [text];
  return blocks
    .filter((block) => wanted.test(block))
    .flatMap((block) => parseAllDocuments(block, { merge: true, logLevel: "silent" }))
    .filter((document) => document.errors.length === 0)
    .flatMap((document) => {
      try {
        return [document.toJS()];
      } catch {
        return [];
      }
    });
}

/** A project's CRDs, and every distinct resource of those kinds in its examples, tests and docs. */
export function readProject(folder, project) {
  const dir = join(folder, project.name);
  const shown = (file) => relative(dir, file).replaceAll("\\", "/");
  const files = filesIn(dir).filter((file) => /\.(ya?ml|md)$/.test(file));
  const crds = files
    .filter((file) => project.crds.test(shown(file)) && !file.endsWith(".md"))
    .flatMap((file) => documentsIn(file, /CustomResourceDefinition/))
    .filter((object) => object?.kind === "CustomResourceDefinition");
  const served = new Map(
    crds.flatMap((crd) =>
      crd.spec.versions
        .filter((version) => version.served)
        .map(({ name }) => [`${crd.spec.group}/${name} ${crd.spec.names.kind}`, crd]),
    ),
  );
  const wanted = new RegExp(
    `^ *kind: *"?(${crds.map((crd) => crd.spec.names.kind).join("|")})\\b`,
    "m",
  );
  const examples = new Map();
  for (const file of files.filter((file) => !project.crds.test(shown(file)))) {
    for (const document of documentsIn(file, wanted)) {
      const crd = served.get(`${document?.apiVersion} ${document?.kind}`);
      if (!crd) continue;
      // Each gets a name of its own later, since many share one and some have a placeholder.
      const { metadata: _, ...object } = document;
      examples.set(JSON.stringify(object), { origin: shown(file), crd, object });
    }
  }
  return { crds, examples: [...examples.values()] };
}

const isObject = (value) => value !== null && typeof value === "object";

/** Each gives what to put in a value's place, or nothing if it does not apply. */
const changes = {
  remove: () => [undefined],
  retype: (value) => [typeof value === "string" ? 7 : "text"],
  garble: (value) => (typeof value === "string" ? ["Not valid!", ""] : []),
  lengthen: (value) => (typeof value === "string" ? ["a".repeat(300)] : []),
  exceed: (value) => (typeof value === "number" ? [-1, 0, 70_000, 1.5] : []),
  flip: (value) => (typeof value === "boolean" ? [!value] : []),
  repeat: (value) => (Array.isArray(value) ? [[...value, ...value]] : []),
  empty: (value) => (isObject(value) ? [Array.isArray(value) ? [] : {}] : []),
  extend: (value) => (isObject(value) && !Array.isArray(value) ? [{ ...value, bogus: "x" }] : []),
};

function* variantsOf(value, path) {
  for (const [name, change] of Object.entries(changes)) {
    for (const changed of change(value)) yield { change: `${name} ${path}`, changed };
  }
  if (!isObject(value)) return;
  for (const [key, item] of Object.entries(value)) {
    const step = Array.isArray(value) ? `${path}[]` : `${path}.${key}`;
    for (const { change, changed } of variantsOf(item, step)) {
      const copy = Array.isArray(value)
        ? value.flatMap((old, index) =>
            index !== Number(key) ? [old] : changed === undefined ? [] : [changed],
          )
        : { ...value, [key]: changed };
      yield { change, changed: copy };
    }
  }
}

/** Examples with one thing changed: each change once for a kind and a path, thinned to `most`. */
export function mutate(examples, most) {
  const found = new Map();
  for (const example of examples) {
    for (const { change, changed } of variantsOf(example.object.spec, "spec")) {
      const key = `${example.object.kind} ${change}`;
      const earlier = found.get(key) ?? [];
      if (earlier.length > 0 && earlier[0].from !== example) continue;
      const object = { ...example.object, spec: changed };
      const mutant = { ...example, origin: `${example.origin} (${change})`, object, from: example };
      found.set(key, [...earlier, mutant]);
    }
  }
  const all = [...found.values()].flat();
  const share = Math.min(1, most / all.length);
  return all.filter((_, index) => Math.floor(index * share) < Math.floor((index + 1) * share));
}
