import type { Json } from "../base/data/json.js";
import type { Place } from "../base/errors.js";
import type { RenderContext } from "../engine/context.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import type { FinalValue, ValuesSchema } from "../engine/cue/values.js";
import type { ValidateOptions } from "../validate/validate.js";
import type { ObjectLocator } from "../validate/verdict.js";
import type { ValuesInput, ValuesTarget } from "../values/input.js";
import type { LoadedLayers } from "../values/load.js";
import type { ChartInput, ExternalInputs } from "./chart-input.js";
import type { GeneratedField } from "./generated/types.js";
import type { Render, SourceType } from "./types.js";

/** The instance that a source is rendered for. */
export interface RenderTarget {
  name: string;
  namespace: string;
  /** By default `TIMONI_KUBE_VERSION`, else a recent release. */
  kubeVersion?: string;
  /** Ends the advice to give a missing value, as in `in the values of db`. */
  valuesHint?: string;
}

export interface SourceInput extends RenderTarget, ChartInput {
  /** Weakest first. */
  layers: readonly ValuesLayer[];
  /** The values, images and health checks are not needed, and may be left empty. */
  objectsOnly?: boolean;
}

/** Where in a source an object comes from. */
export interface ObjectOrigin {
  /** Such as `timoni.apply.app[0]`. */
  path: string;
  at?: Place;
  /** Offered by a source that can tell the line of each field. */
  locate?: ObjectLocator;
}

/** A render whose objects have not been checked yet. An item may be a list of objects, or null. */
export interface SourceOutput extends Omit<Render, "sets"> {
  sets: { name: string; shared?: true; items: { value: Json; origin: ObjectOrigin }[] }[];
  /** Helm's annotations mark hooks too. In other sources they are inert. */
  helmHooks?: boolean;
  external?: ExternalInputs;
}

/**
 * Something that renders objects, fetched and ready for any number of instances.
 * Invalid values are thrown as a `ProblemList` whose problems have the places of the values.
 */
export interface Source {
  readonly type: SourceType;
  /** The user has stated the type, so it may differ from that of the installed instance. */
  readonly typeGiven?: boolean;
  readonly digest: string;
  /** It reads the cluster and its own state, so in a bundle it needs the instances before it. */
  readonly readsCluster?: boolean;
  /** Set if a Helm release of the instance's name would be the same installation. */
  readonly helm?: { takeOver?: boolean };
  /** The version that was chosen, for a source that has versions. */
  readonly version?: string;
  /** Set if the source has parsers of its own for values files and flags. */
  loadLayers?(
    input: ValuesInput,
    target: ValuesTarget,
    context: RenderContext,
  ): Promise<LoadedLayers>;
  /** What the values may be. With `layers`, also the fields that those switch on. */
  schema(
    input: RenderTarget & { layers?: readonly ValuesLayer[] },
    context: RenderContext,
  ): Promise<ValuesSchema>;
  /** The merged values with their defaults, and secrets masked. `explain` adds their origins. */
  finalValues(
    input: SourceInput & { explain?: boolean },
    context: RenderContext,
  ): Promise<FinalValue>;
  /** The fields with `@timoni(generate:…)` that the layers give no value. Absent if there can be none. */
  generatedFields?(input: SourceInput, context: RenderContext): Promise<GeneratedField[]>;
  render(input: SourceInput, context: RenderContext): Promise<SourceOutput>;
  /** Evaluates an expression in the source's own language, as JSON and as YAML documents. */
  evaluate(
    input: SourceInput & { expression: string },
    context: RenderContext,
  ): Promise<{ json: string; documents: string[] }>;
  readonly vendored?: ValidateOptions["vendored"];
}
