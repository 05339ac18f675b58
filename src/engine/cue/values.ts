import type { Place } from "../../base/errors.js";
import type { Diagnostic, RawPlace } from "../diagnostics.js";
import { defineOperation } from "../engine.js";
import type { ValueNode } from "./layer.js";
import type { ModuleSpec } from "./module.js";

export type ValueKind = "null" | "bool" | "int" | "float" | "string" | "bytes" | "struct" | "list";

/** What a module allows in one place of its values: `valuesSchema` in engine/cue/describing. */
export interface ValuesSchema {
  /** Absent where anything goes. */
  kinds?: ValueKind[];
  fields?: { name: string; required?: boolean; schema: ValuesSchema }[];
  /** What any further field must be. Absent in a closed struct. */
  others?: ValuesSchema;
  items?: ValuesSchema;
  default?: ValueNode;
  /** The scalars that it names, as JSON. */
  choices?: string[];
  /** The kinds of which it allows only the `choices`. */
  enumerated?: ValueKind[];
  /** The rest is given only with `detail`. A rule is an operator or a function, and its JSON. */
  rules?: { name: string; argument?: string }[];
  description?: string;
  /** Conditions in the module may add fields that are not listed. */
  conditional?: boolean;
}

interface SchemaRequest extends ModuleSpec {
  detail: boolean;
  /** Evaluate with the values in place, which shows the fields that they switch on. */
  withValues: boolean;
}

export const describeValues = defineOperation<
  SchemaRequest,
  { schema: ValuesSchema; files: string[] }
>("describeValues");

/** A value that a field once had. */
export interface Contribution<P extends Place = Place> {
  /** As JSON, or as CUE where it is no plain data. Absent where the field was unset. */
  text?: string;
  at?: P;
  /** It comes from the module's schema or templates, and from no values. */
  preset?: boolean;
  secret?: boolean;
}

/** The values of an instance, in field order: `finalValue` in engine/cue/describing. */
export interface FinalValue<P extends Place = Place> extends Contribution<P> {
  /** A struct or list with content has one of these in place of `text`. */
  fields?: { name: string; value: FinalValue<P> }[];
  items?: FinalValue<P>[];
  /** Strongest first. */
  overrode?: Contribution<P>[];
}

export const evaluateValues = defineOperation<
  ModuleSpec & { explain: boolean },
  { values: FinalValue<RawPlace>; warnings?: Diagnostic[]; files: string[] }
>("finalValues");

/** The fields with `@timoni(generate:…)` that have no value. `attribute` is what follows `generate:`. */
export const findGeneratedFields = defineOperation<
  ModuleSpec,
  { fields: { attribute: string; path: (string | number)[]; at?: RawPlace }[]; files: string[] }
>("generatedFields");
