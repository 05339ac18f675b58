import type { Json, JsonObject } from "../base/data/json.js";
import type { KubeObject, ObjectRef } from "../base/data/object.js";
import type { OptionValues } from "../base/options.js";
import type { LookupQuery, RandomValue, Release } from "../engine/charts/helm.js";
import type { releaseTable, renderTable } from "./options.js";
import type { FieldStep, ModuleReference, SourceState } from "./types.js";

// What a chart is rendered with besides its values. Other sources ignore it.

/** What a render may ask of the cluster that it is for. */
export interface ClusterView {
  /** Every `group/version` and `group/version/Kind` that is served. */
  apiVersions(): Promise<readonly string[]>;
  /** An object, a list of them if the name is empty, or `{}`. */
  lookup(query: LookupQuery): Promise<JsonObject>;
}

/** What the cluster remembers of the instance that a render is for. */
export interface Remembered {
  /** The module in its record, if it has one. */
  module?: ModuleReference;
  /** The objects that its record lists. */
  objects?: readonly ObjectRef[];
  /** `installed`: a run has succeeded. `settled`: the last one did. */
  installed: boolean;
  settled: boolean;
  /** The last run was killed or interrupted. */
  stopped?: boolean;
  /** The number of the revision that the run would add. */
  revision: number;
  state?: SourceState;
  /** The instance has random values, and their Secret is gone. */
  randomValuesLost?: boolean;
  /** The random values of the other instance that has a live object, or else of the namespace's deleted instances. */
  inherit?(live?: KubeObject): Promise<Json[]>;
  /** The objects of the Helm release that the run takes over. `holdReleased` keeps even its random annotations. */
  released?: readonly KubeObject[];
  releasedValues?: Json;
  holdReleased?: boolean;
}

/** A chart's `SourceState`, with which it can be rendered in the same way again. */
export type ChartState = Release & {
  /** The release's number less the instance's revision. The numbers may continue those of Helm. */
  offset: number;
  /** A hash of what the templates gave. */
  digest: string;
  /** A hash of the chart's files, if it has random values. */
  chart?: string;
  /** They are secrets. Absent if there are none. */
  randomValues?: Json[];
  /** The paths of the values that came only from a Helm release. */
  inherited?: string[][];
  /** Fields that keep what Helm made of other random values, while our render gives the same as then. */
  held?: HeldField[];
  /** The revision of the Helm release that it takes over. */
  helmRevision?: number;
};

/** `over` is a hash of what the templates give in place of `value`. */
export type HeldField = { object: string; path: FieldStep[]; over: string; value: Json };

/** What a render took from beyond its source and its values. */
export interface ExternalInputs {
  release: Release;
  apiVersions: readonly string[];
  /** The random values that it used. */
  randomValues: RandomValue[];
  /** The fields that `regenerate` may name. */
  fields?: string[];
  /** Each `lookup` and its answer as JSON, by `apiVersion kind namespace name`. */
  lookups: Record<string, string>;
  /** The chart gives what is installed, but for objects that it renders only at an install. */
  unchanged?: boolean;
  /** It used a random value or read a Secret. */
  secret: boolean;
}

export interface ChartInput {
  /** In place of the release that follows from `remembered`. */
  release?: Release;
  remembered?: Remembered;
  /** What becomes of the last apply's values. With `guard`, a render with no values is refused. */
  earlierValues?: "guard" | "reset";
  /** Random values to offer to the calls as they are, in place of those that are remembered. */
  randomValues?: readonly RandomValue[];
  /** Fields that are to get new random values. */
  regenerate?: readonly string[];
  /** What the cluster has answered to the lookups of this instance's other renders. It is added to. */
  answers?: Record<string, string>;
  /** Absent offline, where `lookup` finds nothing. */
  cluster?: ClusterView;
  /** Further capabilities, such as those of CRDs that the run applies first. */
  apiVersions?: readonly string[];
  /** Repeats a render, to find what depends on its inputs. `alter` changes the random values, or all secrets. */
  replay?: { external: ExternalInputs; alter?: "secrets" | "random" };
}

/** The choices of a command or a call of the library. */
export interface ChartOptions extends OptionValues<typeof renderTable & typeof releaseTable> {
  /** Remembers random values by instance, for renders that are compared without a cluster. */
  sharedRandomValues?: Map<string, Json[]>;
}
