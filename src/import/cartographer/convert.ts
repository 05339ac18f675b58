import { dig } from "../../base/data/json.js";
import type { KubeObject } from "../../base/data/object.js";
import type { RenderContext } from "../../engine/context.js";
import { fileStem, Names } from "../cue/names.js";
import type { Document } from "../documents.js";
import type { Draft } from "../draft.js";
import { withoutServerFields } from "../manifests/server-fields.js";
import { type Refusals, refuse } from "../refusals.js";
import { warnIfUnbuildable } from "../trial.js";
import { BundleWriter, type Chain } from "./bundle.js";
import { resolveChain } from "./chain.js";
import { cartographerKind, ownerKinds, Part, templateKinds } from "./resources.js";
import { bestMatch } from "./selectors.js";
import { draftTemplate, readTemplate, type Template } from "./template.js";

/**
 * Makes a module of each template, and a bundle of the blueprint that selects the owner. A single
 * template without a blueprint is the module itself; otherwise the modules are in `modules/`.
 */
export async function convertCartographer(
  documents: readonly Document[],
  { name, namespace = "default" }: { name: string; namespace?: string },
  refusals: Refusals,
  context: RenderContext,
): Promise<Draft> {
  const { templates, blueprints, owner } = sortResources(documents, refusals);
  const [stems, modules] = [new Names(), new Map<Template, string>()];
  for (const template of templates.values()) {
    if (template) modules.set(template, stems.take(fileStem(template.name), "-"));
  }
  const ownerData = owner && refusals.attempt(() => ownerObject(owner, namespace));
  const draft: Draft = new Map();
  const writer = refusals.attempt(() => {
    const [first] = blueprints;
    if (!first) return undefined;
    const kind = first.get("kind").text();
    if (!owner)
      refuse(first.at, `a ${kind} without a ${ownerKinds.get(kind)} to run for`, "add one with -f");
    if (name.length > 63) refuse(first.at, "a bundle with a name of more than 63 characters");
    const blueprint = chooseBlueprint(blueprints, owner);
    const stages = resolveChain(blueprint, owner, templates, refusals);
    return (
      ownerData &&
      new BundleWriter({ name, blueprint, owner: ownerData, stages, modules }, refusals)
    );
  });
  if (writer) draft.set("bundle.cue", writer.write());
  refusals.throwIfAny();

  for (const warning of writer?.warnings ?? []) context.emit(warning);
  const isAlone = !writer && modules.size === 1;
  for (const [template, stem] of modules) {
    const module = draftTemplate(template, isAlone ? name : stem, ownerData);
    await warnIfUnbuildable(module, isAlone ? name : stem, context);
    for (const [path, text] of module) draft.set(isAlone ? path : `modules/${stem}/${path}`, text);
  }
  return draft;
}

function sortResources(documents: readonly Document[], refusals: Refusals) {
  const templates = new Map<string, Template | undefined>();
  const [blueprints, owners] = [new Array<Part>(), new Array<Part>()];
  for (const document of documents) {
    const kind = cartographerKind(document.value) ?? "";
    const resource = Part.of(document);
    refusals.attempt(() => {
      if (ownerKinds.has(kind)) return blueprints.push(resource);
      if ([...ownerKinds.values()].includes(kind)) {
        if (owners.length > 0) refuse(resource.at, `a second ${kind}`, "import one at a time");
        return owners.push(resource);
      }
      if (!templateKinds.includes(kind)) {
        const other = dig(document.value, "kind") ?? "document";
        refuse(resource.at, `a ${String(other)} among Cartographer's templates`, "import it apart");
      }
      const key = `${kind} ${resource.get("metadata", "name").text()}`;
      if (templates.has(key)) refuse(resource.at, `a second ${key}`);
      return templates.set(
        key,
        refusals.attempt(() => readTemplate(resource, refusals)),
      );
    });
  }
  return { templates, blueprints, owner: owners[0] };
}

function ownerObject(owner: Part, namespace: string): Chain["owner"] {
  const name = owner.get("metadata", "name").text();
  const own = owner.get("metadata", "namespace");
  const object = withoutServerFields(owner.value as KubeObject);
  return {
    ...object,
    metadata: { ...object.metadata, name, namespace: own.isSet ? own.text() : namespace },
  };
}

function chooseBlueprint(blueprints: readonly Part[], owner: Part): Part {
  const fitting = blueprints.filter(
    (one) => ownerKinds.get(one.get("kind").text()) === owner.get("kind").value,
  );
  const selectorOf = (blueprint: Part) => ({
    labels: blueprint.get("spec", "selector"),
    expressions: blueprint.get("spec", "selectorMatchExpressions"),
    fields: blueprint.get("spec", "selectorMatchFields"),
  });
  return bestMatch(fitting, selectorOf, owner, "supply chain or delivery");
}
