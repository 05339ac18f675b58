import { type Json, type JsonObject, textOf } from "../base/data/json.js";
import type { KubeObject, ObjectRef } from "../base/data/object.js";
import type { HealthCheck } from "../module/types.js";
import type { GeneratedValue } from "./generated/types.js";

export const sourceTypes = ["module", "chart", "kustomize", "ytt", "manifests"] as const;
export type SourceType = (typeof sourceTypes)[number];

/** Which source an instance comes from, as its record stores it. */
export interface ModuleReference {
  /** The `module` field of `cue.mod/module.cue`, a chart's name, or the last part of a path. */
  name: string;
  /** `oci://host/repo`, or a local path as it was typed. */
  repository: string;
  version: string;
  digest: string;
  annotations?: Record<string, string>;
  /** Absent for a CUE module. */
  type?: Exclude<SourceType, "module">;
}

export interface ApplySet {
  name: string;
  objects: KubeObject[];
  /** A chart's `crds/`: other instances may apply them too, and a rollback leaves them alone. */
  shared?: true;
}

export type HookEvent =
  `${"pre" | "post"}-${"install" | "upgrade" | "rollback" | "delete"}` | "test";

/** An object that is created at certain moments of an instance's life, and is in no inventory. */
export interface Hook {
  object: KubeObject;
  events: HookEvent[];
  weight: number;
  deletePolicies: ("before-hook-creation" | "hook-succeeded" | "hook-failed")[];
}

/**
 * What a source needs at its next render. It is stored as it is, and only the source reads it.
 * Its `randomValues` outlive the instance.
 */
export type SourceState = JsonObject & { randomValues?: Json[] };

/** Plain data: it can be cached, stored as a revision, and applied with no module at hand. */
export interface Render {
  module: ModuleReference;
  sets: ApplySet[];
  /** In the order in which they run. Absent if there are none. */
  hooks?: Hook[];
  /** The merged values as CUE text, without schema defaults. */
  values: string;
  images: string[];
  healthChecks: HealthCheck[];
  /** The fields that depend on a secret. Absent if that is unknown, as in another tool's record. */
  secretFields?: SecretField[];
  /** `values` with the secrets masked, if there are any. */
  maskedValues?: string;
  /** The generated values that it holds, if any. */
  generated?: GeneratedValue[];
  state?: SourceState;
  /** Installed objects that it lacks only because they exist, or because it is no install. */
  madeOnce?: ObjectRef[];
  /** By each name of an object that has a random part: that name without it. */
  stableNames?: Record<string, string>;
  /** Text to show after an apply. */
  notes?: string;
}

/** A key of a map, an index of a list, or the item of a list that has this `name`. */
export type FieldStep = string | number | { name: string };

export interface SecretField {
  /** `objectKey` of the object. */
  object: string;
  path: FieldStep[];
  /** A text's masked form, where parts of it depend on no secret. */
  shown?: string;
  /** The last key of the path is secret too. */
  secretKey?: true;
}

/** The objects of the sets, then the hooks. */
export function objectsOf({ sets, hooks = [] }: Pick<Render, "sets" | "hooks">): KubeObject[] {
  return [...sets.flatMap(({ objects }) => objects), ...hooks.map(({ object }) => object)];
}

/** The server cuts a `generateName`, to leave room for five more characters. */
export function cutToStem(generateName: Json | undefined): string {
  return textOf(generateName).slice(0, 58);
}

/** A hook with `generateName` gets its name when it runs. Until then it has this stem, and `xxxxx`. */
export function generatedStem({
  metadata: { name, generateName },
}: KubeObject): string | undefined {
  const stem = cutToStem(generateName);
  return stem && name.startsWith(stem) && /^x+\d*$/.test(name.slice(stem.length))
    ? stem
    : undefined;
}

/** What `build` prints: all but the test hooks. */
export function printedObjects({ sets, hooks }: Render): KubeObject[] {
  return objectsOf({ sets, hooks: hooks?.filter(({ events }) => !events.includes("test")) });
}
