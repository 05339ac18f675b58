import type { JsonObject } from "../base/data/json.js";
import type { Draw, LookupQuery, Release } from "../engine/charts/helm.js";

// What a chart is rendered with besides its values. Other sources ignore it.

/** What a render may ask of the cluster that it is for. */
export interface ClusterView {
  /** Every `group/version` and `group/version/Kind` that is served. */
  apiVersions(): Promise<readonly string[]>;
  /** An object, a list of them if the name is empty, or `{}`. */
  lookup(query: LookupQuery): Promise<JsonObject>;
}

/** What a revision keeps so that its chart can be rendered in the same way again. */
export interface StoredRelease extends Release {
  /** A hash of what the templates gave. */
  digest: string;
  /** Random values, which are secrets. Absent if there are none. */
  draws?: Draw[];
  /** The paths of the values that came only from a Helm release. */
  inherited?: string[][];
}

/** What a render took from beyond its source and its values. */
export interface Outside {
  release: Release;
  apiVersions: readonly string[];
  /** The random values that it used. */
  draws: Draw[];
  /** Those of them that were drawn for this render, and not remembered. */
  fresh: Draw[];
  /** Each `lookup` and its answer as JSON, by `apiVersion kind namespace name`. */
  lookups: Record<string, string>;
  /** It used a random value or read a Secret. */
  secret: boolean;
}

export interface ChartInput {
  /** By default a first install. */
  release?: Release;
  /** The release that is installed. It is kept if the chart renders with it as it did before. */
  installed?: StoredRelease;
  /** Random values of earlier renders, which are used in place of new ones. */
  draws?: readonly Draw[];
  /** Absent offline, where `lookup` finds nothing. */
  cluster?: ClusterView;
  /** Further capabilities, such as those of CRDs that the run applies first. */
  apiVersions?: readonly string[];
  /** Repeats a render with its secret or its fresh inputs changed, to find what depends on them. */
  replay?: { outside: Outside; alter: "secrets" | "fresh" };
}

/** The choices of a command or a call of the library. */
export interface ChartOptions {
  /** Further entries for `.Capabilities.APIVersions`. */
  apiVersions?: readonly string[];
  /** Leaves out the objects of `crds/`. */
  skipCrds?: boolean;
  /** Draws all random values anew. */
  regenerateRandom?: boolean;
  /** Takes over the Helm release of the instance's name, if there is one. */
  fromHelm?: boolean;
  /** Remembers random values by instance, for renders that are compared without a cluster. */
  drawn?: Map<string, Draw[]>;
}
