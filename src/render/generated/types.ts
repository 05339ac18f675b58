import type { ValuesLayer } from "../../engine/cue/layer.js";
import type { ValuePath } from "../../values/path.js";
import type { GenerateAttribute } from "./kinds.js";

/** A field of an instance's values that takes a generated value. */
export interface GeneratedField extends GenerateAttribute {
  path: ValuePath;
  /** It is computed from the value, as a connection string is. */
  derived?: boolean;
}

/** A generated value that one instance needs. */
export interface WantedValue extends GenerateAttribute {
  /** It belongs to the bundle, and not to this instance alone. */
  shared: boolean;
  /** The fields that hold exactly this value. */
  paths: ValuePath[];
}

/** A generated value as a render has used it. It is stored with the revision. */
export interface GeneratedValue {
  name: string;
  /** Set if it belongs to a bundle. */
  bundle?: string;
  value: string;
  paths: ValuePath[];
  /** Where copies may be. The first one decides between runs that make a value at once. */
  namespaces: string[];
  /** For a value that is not stored yet, how many values of its name were stored when it was chosen. */
  after?: number;
  /** It stands for a value that a real run would generate. */
  placeholder?: true;
}

/**
 * What a render does with `@timoni(generate:…)` fields that no layer gives a value:
 * - `"refuse"`, the default, fails and names them. It is for objects that are printed to be applied.
 * - `"placeholder"` fills in fixed text of the right shape. It is for checks and comparisons.
 * - `{ stored }` takes the cluster's values, and chooses those that it lacks. The apply stores them.
 */
export type GeneratedMode =
  "refuse" | "placeholder" | { stored(wanted: WantedValue): Promise<GeneratedValue> };

/** The generated fields of a bundle's own values for an instance, which are its first layer. */
export interface SharedFields {
  fields: readonly GeneratedField[];
  /** That layer again, with these values in place of their placeholders. */
  layerWith(values: ReadonlyMap<string, string>): Promise<ValuesLayer>;
}

export interface GeneratedOptions {
  generated?: GeneratedMode;
  sharedFields?: SharedFields;
}
