import type { KubeObject } from "../base/data/object.js";

/** Which module an instance comes from, as its record stores it. */
export interface ModuleReference {
  /** The `module` field of `cue.mod/module.cue`. */
  name: string;
  /** `oci://host/repo`, or a local path as it was typed. */
  repository: string;
  version: string;
  digest: string;
  annotations?: Record<string, string>;
}

/** A module's files on disk, ready to render. */
export interface ModuleSource extends Omit<ModuleReference, "name"> {
  /** Absolute. */
  dir: string;
  /** What to call `dir` in messages. */
  label: string;
}

export interface ApplySet {
  name: string;
  objects: KubeObject[];
}

/** A module's readiness rule for a kind, or for a whole group when `kind` is absent. */
export interface HealthCheck {
  name: string;
  group: string;
  kind?: string;
  /** The check, in need of no other file. `docs/formats.md` gives its two forms. */
  source: string;
}

/** Plain data: it can be cached, stored as a revision, and applied with no module at hand. */
export interface Render {
  module: ModuleReference;
  sets: ApplySet[];
  /** The merged values as CUE text, without schema defaults. */
  values: string;
  images: string[];
  healthChecks: HealthCheck[];
}
