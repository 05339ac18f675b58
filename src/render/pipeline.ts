import type { KubeObject } from "../base/data/object.js";
import type { RenderContext } from "../engine/context.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import type { ValidateOptions } from "../validate/validate.js";
import { validationError, validationWarnings } from "../validate/verdict.js";
import type { ValuesInput } from "../values/input.js";
import { separateHooks } from "./hooks.js";
import { extractObjects } from "./objects.js";
import type { ObjectOrigin, RenderTarget, Source, SourceInput } from "./source.js";
import { objectsOf, type Render } from "./types.js";
import { readValues } from "./values.js";

export interface InstanceRequest extends RenderTarget, Pick<SourceInput, "objectsOnly"> {
  values: ValuesInput;
  /** Find the fields that depend on a secret. With secret values, that takes a second render. */
  traceSecrets?: boolean;
  /** Check custom resources against their CRDs. An apply leaves that to the server. */
  validate?: boolean;
}

export interface Rendered {
  render: Render;
  source: Source;
  origins: ReadonlyMap<KubeObject, ObjectOrigin>;
}

/** Values, render, check: the path from a source to its objects, for every command. */
export async function renderInstance(
  source: Source,
  { traceSecrets, validate, ...request }: InstanceRequest,
  context: RenderContext,
): Promise<Rendered> {
  const { values: _, ...input } = request;
  const layers = await readValues(source, request, context);
  const renderWith = async (layers: readonly ValuesLayer[], emit: RenderContext["emit"]) => {
    const { helmHooks, ...output } = await source.render(
      { ...input, layers },
      { ...context, emit },
    );
    const hideValues = layers.some(({ secret, revealed }) => secret && !revealed);
    const { sets, origins } = extractObjects(output.sets, { emit, hideValues });
    return {
      source,
      origins,
      render: { ...output, ...separateHooks(sets, { helmHooks, origins, emit }) },
    };
  };
  const rendered: Rendered = await renderWith(layers, context.emit);

  if (traceSecrets && layers.some(({ secret }) => secret)) {
    const { findSecretFields } = await import("./secret-fields.js");
    const again = async (changed: ValuesLayer[]) => (await renderWith(changed, () => {})).render;
    Object.assign(
      rendered.render,
      await findSecretFields(rendered.render, { layers, again }, context),
    );
  } else if (traceSecrets) rendered.render.secretFields = [];

  if (validate) await requireValid(rendered, {}, context);
  return rendered;
}

export type CheckOptions = Omit<ValidateOptions, "vendored" | "origins">;

/** Emits what could not be checked. `error` lists what the API server would refuse. */
export async function checkRender(
  { render, source, origins }: Rendered,
  options: CheckOptions,
  context: RenderContext,
) {
  const { validateObjects } = await import("../validate/validate.js");
  const verdicts = await validateObjects(
    objectsOf(render),
    { ...options, vendored: source.vendored, origins },
    context,
  );
  for (const notice of validationWarnings(verdicts, origins)) context.emit(notice);
  return { verdicts, error: validationError(verdicts, origins) };
}

export async function requireValid(
  rendered: Rendered,
  options: CheckOptions,
  context: RenderContext,
): Promise<void> {
  const { error } = await checkRender(rendered, options, context);
  if (error) throw error;
}
