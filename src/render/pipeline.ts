import { once } from "../base/concurrency.js";
import type { KubeObject } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import type { RenderContext } from "../engine/context.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import type { ValidateOptions } from "../validate/validate.js";
import { validationError, validationWarnings } from "../validate/verdict.js";
import type { ValuesInput } from "../values/input.js";
import { checkActions } from "./actions.js";
import type { ChartInput, ExternalInputs } from "./chart-input.js";
import type { GeneratedOptions } from "./generated/types.js";
import { separateHooks } from "./hooks.js";
import type { InferredSecrets } from "./infer-secrets.js";
import { extractObjects } from "./objects.js";
import type { CrdFinder } from "./patches/crds.js";
import type { ObjectOrigin, RenderTarget, Source, SourceInput } from "./source.js";
import { objectsOf, type Render } from "./types.js";
import { completeValues } from "./values.js";

export interface InstanceRequest
  extends RenderTarget, ChartInput, GeneratedOptions, Pick<SourceInput, "objectsOnly"> {
  values: ValuesInput;
  /** Files of patches, and patches that have been read, in order. */
  patches?: readonly (string | ValuesLayer)[];
  /** For the lists of a patched custom resource. */
  findCrd?: CrdFinder;
  /** Find the fields that depend on a secret. With secret values, that takes a second render. */
  traceSecrets?: boolean;
  /** Check custom resources against their CRDs. An apply leaves that to the server. */
  validate?: boolean;
}

export interface Rendered {
  render: Render;
  source: Source;
  origins: ReadonlyMap<KubeObject, ObjectOrigin>;
  /** A chart's random values and lookups. */
  external?: ExternalInputs;
  /** Renders once more, with some of those changed. */
  again: (replay: ChartInput["replay"]) => Promise<Render>;
  /** Tells the run which plain values are secrets, before a message quotes the objects. */
  inferSecrets: () => Promise<InferredSecrets>;
}

/** Values, render, patch, check: the path from a source to its objects, for every command. */
export async function renderInstance(
  source: Source,
  { traceSecrets, validate, patches = [], findCrd, ...request }: InstanceRequest,
  context: RenderContext,
): Promise<Rendered> {
  const { values, generated: _, sharedFields: __, ...input } = request;
  checkType(source, request);
  const { layers: valuesLayers, generated } = await completeValues(source, request, context);
  const patching = patches.length > 0 ? await import("./patches/apply.js") : undefined;
  const patchLayers = (await patching?.readPatchLayers(patches, values, context)) ?? [];
  // Patches may hold secrets too, so they are traced with the values.
  const layers = [...patchLayers, ...valuesLayers];
  // A build that succeeds prints its objects as they are, and so is spared this.
  const infer = async (objects: readonly KubeObject[], external?: ExternalInputs) => {
    const { inferSecrets } = await import("./infer-secrets.js");
    return inferSecrets(source, { target: input, layers, objects, external }, context);
  };
  const renderWith = async (
    layers: readonly ValuesLayer[],
    emit: RenderContext["emit"],
    replay?: ChartInput["replay"],
  ): Promise<Omit<Rendered, "inferSecrets">> => {
    const hideValues = layers.some(({ secret }) => secret) && !context.scope.secrets.revealed;
    const count = patchLayers.length;
    const plain = await source.render(
      { ...input, layers: layers.slice(count), replay },
      { ...context, emit },
    );
    const patch = {
      layers: layers.slice(0, count),
      hideValues,
      vendored: source.vendored,
      findCrd,
    };
    const { helmHooks, external, ...output } =
      (await patching?.patchOutput(plain, patch, { ...context, emit })) ?? plain;
    // In a chart the later of two objects wins, as in Helm.
    const distinct = source.type !== "chart";
    const { sets, origins } = extractObjects(output.sets, { emit, hideValues, distinct });
    return {
      source,
      origins,
      external,
      again: async (replay) => (await renderWith(layers, () => {}, replay)).render,
      render: { ...output, ...separateHooks(sets, { helmHooks, origins, emit }) },
    };
  };
  const first = await renderWith(layers, context.emit).catch(async (error: unknown) => {
    if (!(error instanceof UserError) || context.signal.aborted) throw error;
    const marked = (await infer([])).layers;
    if (!/^INVALID_|^CHART_LOOKUP$/.test(error.code)) throw error;
    const { concealError } = await import("./secret-errors.js");
    const again = (changed: ValuesLayer[]) => renderWith(changed, () => {});
    throw await concealError(error, { layers: marked, again }, context);
  });
  const rendered = {
    ...first,
    inferSecrets: once(() => infer(objectsOf(first.render), first.external)),
  };
  checkActions(rendered.origins, context.emit);
  if (generated) rendered.render.generated = generated;

  const inferred = traceSecrets ? await rendered.inferSecrets() : undefined;
  const hasMarked = Boolean(rendered.external?.secret) || layers.some(({ secret }) => secret);
  if (inferred && (hasMarked || inferred.texts.length > 0)) {
    const { findSecretFields } = await import("./secret-fields.js");
    const replay =
      rendered.external && ({ external: rendered.external, alter: "secrets" } as const);
    const again = async (changed: ValuesLayer[]) =>
      (await renderWith(changed, () => {}, replay)).render;
    Object.assign(
      rendered.render,
      await findSecretFields(rendered.render, { layers, inferred, hasMarked, again }, context),
    );
  } else if (traceSecrets) rendered.render.secretFields = [];

  if (validate) await requireValid(rendered, {}, context);
  return rendered;
}

/** A mistyped path could otherwise prune all of an instance. */
function checkType({ type, typeGiven }: Source, { name, remembered }: InstanceRequest): void {
  const installed = remembered?.module?.type ?? "module";
  if (!remembered?.module || installed === type || typeGiven) return;
  throw new UserError({
    code: "SOURCE_TYPE",
    message: `instance "${name}" was applied from a source of the type ${installed}, but this one's type is ${type}`,
    fix: `check the path; to change the type, pass --type ${type}, or set module.type in a bundle`,
  });
}

export type CheckOptions = Omit<ValidateOptions, "vendored" | "origins">;

/** Emits what could not be checked. `error` lists what the API server would refuse. */
export async function checkRender(
  { render, source, origins, inferSecrets }: Rendered,
  options: CheckOptions,
  context: RenderContext,
) {
  const { validateObjects } = await import("../validate/validate.js");
  const verdicts = await validateObjects(
    objectsOf(render),
    { ...options, vendored: source.vendored, origins },
    context,
  );
  const [warnings, error] = [
    validationWarnings(verdicts, origins),
    validationError(verdicts, origins),
  ];
  if (error || warnings.length > 0) await inferSecrets();
  for (const notice of warnings) context.emit(notice);
  return { verdicts, error };
}

export async function requireValid(
  rendered: Rendered,
  options: CheckOptions,
  context: RenderContext,
): Promise<void> {
  const { error } = await checkRender(rendered, options, context);
  if (error) throw error;
}
