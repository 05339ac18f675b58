import { warning } from "../../base/context.js";
import { dig, isObject, type Json, textOf } from "../../base/data/json.js";
import { formatRef, type KubeObject, refOf } from "../../base/data/object.js";
import { type Problem, UserError } from "../../base/errors.js";
import { withoutLiterals } from "../../base/secrets.js";
import { withTimeout } from "../../base/time.js";
import { applyPatches } from "../../engine/charts/patch.js";
import type { RenderContext } from "../../engine/context.js";
import type { ValuesLayer } from "../../engine/cue/layer.js";
import { extractObjects } from "../objects.js";
import type { SourceOutput } from "../source.js";
import { type CrdSources, crdsForPatches } from "./crds.js";
import { decodePatches, type Patch } from "./read.js";

export { readPatchLayers } from "./read.js";

interface Patching extends CrdSources {
  layers: readonly ValuesLayer[];
  /** Messages must quote no value, since any may have been made from a secret. */
  hideValues: boolean;
}

/** Applies patches in order, with Kustomize's own library. Hooks are still among the objects here. */
export async function patchOutput<T extends Pick<SourceOutput, "sets" | "images">>(
  output: T,
  { layers, hideValues, ...sources }: Patching,
  context: RenderContext,
): Promise<T> {
  const patches = await decodePatches(layers, context);
  if (patches.length === 0) return output;
  const { sets, origins } = extractObjects(output.sets, { emit() {}, hideValues });
  const objects = sets.flatMap((set) => set.objects);
  const { crds, undefinedKinds } = await crdsForPatches(objects, patches, sources);
  const limit = { ...context, ms: context.timeout, doing: "applying the patches" };
  const result = await withTimeout(limit, (signal) =>
    applyPatches({ objects, patches, crds }, { engine: context.engine, signal }),
  );

  const { failure, matches } = result;
  if (failure) {
    const object = objects[failure.object ?? -1];
    // Further lines may quote the whole object.
    const [cause = ""] = failure.message.split("\n");
    throw new UserError({
      code: "INVALID_PATCH",
      at: patches[failure.patch]?.at,
      message: `cannot patch ${object ? formatRef(refOf(object)) : "the objects"}: ${hideValues ? withoutLiterals(cause) : cause}`,
      fix: "build without the patch to see the object, and correct the patch or its target",
    });
  }
  const idle = patches.filter(({ optional }, index) => !optional && !matches[index]);
  if (idle.length > 0) throw unmatchedError(idle, objects);
  const remaining = result.objects.filter((object) => object !== null);
  if (remaining.length === 0 && objects.length > 0) {
    const fix = 'narrow their targets; "timoni delete" removes an instance';
    const message = "the patches delete every object";
    throw new UserError({ code: "NO_OBJECTS", at: patches.at(-1)?.at, message, fix });
  }

  const patched = new Map(objects.map((object, index) => [object, result.objects[index] ?? null]));
  const guessed = objects.filter((it) => patched.get(it) && patched.get(it) !== it);
  for (const kind of undefinedKinds.filter((kind) => guessed.some((it) => it.kind === kind))) {
    const message = `the CRD of ${kind} is not at hand, so a list in a patch replaces the object's list`;
    context.emit(warning(message, { fix: "use a JSON Patch to change one item" }));
  }
  const itemOf = (object: KubeObject) => {
    const [value = null, origin = { path: "" }] = [patched.get(object), origins.get(object)];
    // A patched field is no longer at a line of the source.
    return {
      value,
      origin: value === object ? origin : { path: `${origin.path}, as patched`, at: origin.at },
    };
  };
  return {
    ...output,
    sets: output.sets.map((set, index) => ({
      ...set,
      items: sets[index]?.objects.map(itemOf) ?? [],
    })),
    images: patchedImages(output.images, imagesIn(objects), imagesIn(remaining)),
  };
}

function unmatchedError(patches: readonly Patch[], objects: readonly KubeObject[]): UserError {
  const problems = patches.map(({ target, patch, at }): Problem => {
    const own = {
      apiVersion: dig(patch, "apiVersion"),
      kind: dig(patch, "kind"),
      name: dig(patch, "metadata", "name"),
      namespace: dig(patch, "metadata", "namespace"),
    };
    const terms = Object.entries<Json | undefined>({ ...(target ?? own) }).filter(
      ([, value]) => value,
    );
    const wanted = terms.map(([key, value]) => `${key} ${textOf(value)}`).join(", ");
    const alike = objects.filter(({ kind }) => kind === (target ?? own).kind);
    const names = [
      ...new Set(
        alike.length > 0 ? alike.map((it) => formatRef(refOf(it))) : objects.map((it) => it.kind),
      ),
    ];
    const more = names.length > 10 ? ` and ${names.length - 10} more` : "";
    const notes = [`the instance has ${names.slice(0, 10).join(", ") || "no objects"}${more}`];
    return { at, message: `no object has ${wanted}`, notes };
  });
  return new UserError({
    code: "PATCH_UNMATCHED",
    message: `${patches.length} patch(es) matched nothing`,
    problems,
    fix: "correct the target, or give the patch optional: true",
  });
}

/** The images of all containers. */
function imagesIn(value: Json | undefined): string[] {
  if (Array.isArray(value)) return value.flatMap(imagesIn);
  if (!isObject(value)) return [];
  const own =
    typeof value.image === "string" && typeof value.name === "string" ? [value.image] : [];
  return [...own, ...Object.values(value).flatMap(imagesIn)];
}

function patchedImages(listed: readonly string[], before: string[], after: string[]): string[] {
  const kept = listed.filter((image) => after.includes(image) || !before.includes(image));
  return [...new Set([...kept, ...after.filter((image) => !before.includes(image))])].sort();
}
