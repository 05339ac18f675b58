import type { ValuesLayer } from "../engine/cue/layer.js";
import type { ValuesSchema } from "../engine/cue/values.js";
import type { SourceDocument } from "./pending.js";

/** What reading needs besides a context. */
export interface Reader {
  readStdin?: () => Promise<Uint8Array>;
}

/** `--set` or one of its variants, with what follows the flag. */
export interface Assignment {
  flag: "set" | "set-string" | "set-literal" | "set-json" | "set-file" | "unset";
  text: string;
  /** In a bundle, the instance whose name stood before `text`. */
  instance?: string;
  /** It is an entry of a map, so a comma does not start another assignment. */
  isOneValue?: boolean;
}

/** ytt's flags, weakest first. */
export interface YttInput {
  files?: readonly string[];
  env?: readonly string[];
  yamlEnv?: readonly string[];
  values?: readonly string[];
  yamlValues?: readonly string[];
  fileValues?: readonly string[];
}

/** Where an instance's values come from. */
export interface ValuesInput extends Reader {
  /** Ready-made layers under all others, such as a bundle's own values. */
  base?: readonly ValuesLayer[];
  /** Files, stores and ready-made layers, weakest first. `-` is stdin. */
  files?: readonly (string | ValuesLayer)[];
  ytt?: YttInput;
  /** Whether `TIMONI_<INSTANCE>_VALUES_<PATH>` is read, as it is by default. */
  fromEnv?: boolean;
  /** Weakest first. */
  assignments?: readonly Assignment[];
  /** How the lists of `base` and `files` meet earlier ones. */
  listMerge?: "index" | "replace";
}

export interface ValuesTarget {
  /** The instance. */
  name: string;
  /** The source takes a data file with more keys than `values` as it is, without unwrapping it. */
  readsWhole?: boolean;
  /** The source's own parser, which goes first. It also gets files whose names tell no format. */
  readDocument?(document: SourceDocument): Promise<ValuesLayer | undefined>;
  /** The module's schema, alone or with some values in place. Asked only if a layer needs it. */
  schema(layers?: readonly ValuesLayer[]): Promise<ValuesSchema | undefined>;
}
