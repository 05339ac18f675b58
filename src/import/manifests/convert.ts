import { type CrdFile, crdFiles } from "../../authoring/vendor/crd-files.js";
import { notice, warning } from "../../base/context.js";
import { dig, equalJson, isObject, type Json } from "../../base/data/json.js";
import { formatRef, isCrd, type KubeObject, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { CueError } from "../../engine/diagnostics.js";
import type { RenderContext } from "../../engine/context.js";
import { camelCase } from "../cue/names.js";
import type { Document } from "../documents.js";
import type { Draft } from "../draft.js";
import type { Refusals } from "../refusals.js";
import { tryDraft } from "../trial.js";
import { type SchemaPackage, shippedSchema } from "./kinds.js";
import { type Manifest, readManifests } from "./objects.js";
import { draftManifests, nameTemplates, type Template } from "./templates.js";
import { ManifestValues } from "./values.js";

/** Makes a module of plain objects, and proves by building it that it gives them back. */
export async function convertManifests(
  documents: readonly Document[],
  options: { name: string; namespace?: string },
  refusals: Refusals,
  context: RenderContext,
): Promise<Draft> {
  const { manifests, namespace } = readManifests(documents, options.namespace, refusals, context);
  if (manifests.length === 0) {
    const fix = "name YAML or JSON files that hold Kubernetes objects or ytt templates";
    throw new UserError({ code: "IMPORT_EMPTY", message: "there is nothing to import", fix });
  }
  const values = new ManifestValues(manifests.map(({ object }) => object));
  const vendored = await vendorCrds(manifests, context);
  const templates = nameTemplates(manifests, options.name, (object) => schemaOf(object, vendored));
  for (;;) {
    const draft = draftManifests({ name: options.name, namespace, templates, values });
    for (const { path, text } of vendored) draft.set(path, text);
    const misfits = findMisfits(templates, await tryDraft(draft, namespace, context));
    if (misfits.size === 0) {
      context.emit(notice(`the namespace ${namespace} now follows the instance`));
      const required = values.required().join(", ");
      if (required) context.emit(notice(`the data of Secrets is left out; set ${required}`));
      return draft;
    }
    for (const [template, cause] of misfits) {
      const name = formatRef(refOf(template.object));
      const { at, schema } = template;
      if (schema) context.emit(warning(`${name} is left without its schema: ${cause}`, { at }));
      else refusals.add(at, `${name} would not come back the same: ${cause}`);
      template.schema = undefined;
    }
    refusals.throwIfAny();
  }
}

async function vendorCrds(manifests: readonly Manifest[], context: RenderContext) {
  const files: CrdFile[] = [];
  for (const { object, at } of manifests.filter(({ object }) => isCrd(refOf(object)))) {
    try {
      files.push(...(await crdFiles([object], { origin: at.file }, context)));
    } catch (error) {
      if (!(error instanceof UserError) || context.signal.aborted) throw error;
      context.emit(warning(`no schema is vendored for this CRD: ${error.message}`, { at }));
    }
  }
  return files;
}

function schemaOf(object: KubeObject, vendored: readonly CrdFile[]): SchemaPackage | undefined {
  const ref = refOf(object);
  const crd = vendored.find(
    ({ group, kind, version }) =>
      group === ref.group && kind === ref.kind && version === ref.version,
  );
  if (!crd) return shippedSchema(ref);
  return { alias: camelCase(crd.kind).toLowerCase() + crd.version, path: crd.importPath };
}

/** The templates that fail, or give something other than their object, each with the cause. */
function findMisfits(templates: readonly Template[], built: Json[] | CueError) {
  const misfits = new Map<Template, string>();
  if (!(built instanceof CueError)) {
    templates.forEach((template, index) => {
      const path = firstDifference(template.object, built[index]);
      if (path) misfits.set(template, `${path.join(".")} would change`);
    });
    return misfits;
  }
  for (const { path, message, places } of built.diagnostics) {
    const start = path.indexOf("objects") + 1;
    const template = templates.find(
      ({ key, definition, file }) =>
        (start > 0 && path[start] === key) ||
        path[0] === definition ||
        places.some((place) => place.file.replaceAll("\\", "/").endsWith(file)),
    );
    const field = path.slice(start > 0 ? start + 1 : 1).join(".");
    if (template && !misfits.has(template)) misfits.set(template, `${field}: ${message}`);
  }
  if (misfits.size === 0) throw built;
  return misfits;
}

function firstDifference(a: Json | undefined, b: Json | undefined): string[] | undefined {
  if (equalJson(a, b)) return undefined;
  const [left, right] = [a, b].map(
    (value) => (Array.isArray(value) ? { ...value } : value) as Json,
  );
  if (!isObject(left) || !isObject(right)) return [];
  for (const key of Object.keys({ ...left, ...right })) {
    const below = firstDifference(dig(left, key), dig(right, key));
    if (below) return [key, ...below];
  }
  return [];
}
