import { equalJson, type Json, parseJson, stringifyJson } from "../base/data/json.js";
import { formatRef, type KubeObject, refKey, refOf } from "../base/data/object.js";
import { firstFew, UserError } from "../base/errors.js";
import type { RandomValue } from "../engine/charts/helm.js";
import type { RenderContext } from "../engine/context.js";
import { objectKey, stepInto } from "../render/mask.js";
import type { Rendered } from "../render/pipeline.js";
import { freshRandomFields } from "../render/random-fields.js";
import { type FieldStep, objectsOf } from "../render/types.js";
import { base64 } from "../store/secret.js";
import { formatPath } from "../values/path.js";

/**
 * Makes a render agree with the release in its random values. A value that stands in a field as it
 * is, or in base64, is read back from the release. Any other is refused, since it would change.
 */
export async function keepRandomValues(
  given: Rendered,
  released: readonly KubeObject[],
  renderWith: (randomValues: RandomValue[]) => Promise<Rendered>,
  context: RenderContext,
): Promise<Rendered> {
  const { external } = given;
  if (!external) return given;
  // Remembered values count as new too: Helm may have installed the release since they were made.
  const first = { ...given, external: { ...external, fresh: external.randomValues } };
  const theirs = new Map(released.map((object) => [objectKey(object), object]));
  const ours = new Map(objectsOf({ sets: first.render.sets }).map((it) => [objectKey(it), it]));
  const fields = (await freshRandomFields(first, context)).flatMap(({ object, path }) => {
    const [now, before] = [ours, theirs].map((side) =>
      path.reduce<Json | undefined>(stepInto, side.get(object)),
    );
    const own = ours.get(object);
    return own && before !== undefined && !equalJson(now, before)
      ? { ref: refOf(own), path, now, before }
      : [];
  });
  if (fields.length === 0) return given;
  const randomValues = external.randomValues.map((random) => {
    const value = parseJson(random.value);
    const field =
      typeof value === "string" && fields.find(({ now }) => now === value || now === base64(value));
    if (!field || typeof field.before !== "string") return random;
    const old = field.now === value ? field.before : Buffer.from(field.before, "base64").toString();
    return { ...random, value: stringifyJson(old) };
  });
  const second = equalJson(randomValues, external.randomValues)
    ? given
    : await renderWith(randomValues);
  const now = new Map(objectsOf(second.render).map((it) => [refKey(refOf(it)), it]));
  const lost = fields.filter(
    ({ ref, path, before }) =>
      !equalJson(path.reduce<Json | undefined>(stepInto, now.get(refKey(ref))), before),
  );
  if (lost.length === 0) return second;
  const name = (step: FieldStep) => (typeof step === "object" ? step.name : step);
  throw new UserError({
    code: "HELM_RELEASE",
    message: "the chart would replace random values of the release, which cannot be made again",
    notes: firstFew(lost.map(({ ref, path }) => `${formatRef(ref)} ${formatPath(path.map(name))}`)),
    fix: "give them as values, or accept new ones with --regenerate-random",
  });
}
