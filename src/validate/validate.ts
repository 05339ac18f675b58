import type { KubeObject } from "../base/data/object.js";
import { resultCacheEntry } from "../base/fs/result-cache.js";
import type { RenderContext } from "../engine/context.js";
import { type CustomKind, customKinds, type VendoredCrd } from "./known-crds.js";
import { checkRemoval } from "./removed-apis.js";
import type { Origins, Verdict } from "./verdict.js";

export interface ValidateOptions {
  /** The CRDs that the source has vendored, and a text that changes whenever they do. */
  vendored?: { fingerprint: string; crds(): VendoredCrd[] };
  /** What other instances render. The CRDs among them win over vendored ones. */
  crds?: readonly KubeObject[];
  /** Also reports the API versions that this Kubernetes release no longer serves. */
  kubeVersion?: string;
  /** Also checks the objects of built-in kinds, and finds the line of each fault. */
  builtIn?: boolean;
  origins?: Origins;
}

export type ValidateContext = Pick<RenderContext, "emit" | "signal" | "cacheDir" | "env">;

/** One verdict for each object, in order. Nothing heavy loads unless an object has a known CRD. */
export async function validateObjects(
  objects: readonly KubeObject[],
  { vendored, crds = [], kubeVersion, builtIn, origins }: ValidateOptions,
  context: ValidateContext,
): Promise<Verdict[]> {
  // Of two CRDs for one kind, the one that is applied last stays.
  const kinds = customKinds(objects, [...crds, ...objects].reverse(), () => vendored?.crds() ?? []);
  const custom = kinds.length > 0 ? await judgeKinds(kinds, vendored?.fingerprint, context) : [];
  const byObject = new Map(custom.map((verdict) => [verdict.object, verdict]));
  const checkBuiltIn = builtIn ? (await import("./builtin/check.js")).checkBuiltIn : () => [];
  const judge = (object: KubeObject): Verdict => {
    const removal = kubeVersion ? checkRemoval(object, kubeVersion) : [];
    const removedApi = removal.length > 0;
    const violations = removedApi ? removal : checkBuiltIn(object);
    return {
      object,
      customResource: false,
      violations,
      warnings: [],
      ...(removedApi && { removedApi }),
    };
  };
  const verdicts = objects.map((object) => byObject.get(object) ?? judge(object));
  if (builtIn && origins) await (await import("./places.js")).addPlaces(verdicts, origins);
  return verdicts;
}

/**
 * Loading the checks takes as long as the rest of a cached build, so a clean result is cached too.
 * The entry is only a mark, and holds nothing of the objects.
 */
async function judgeKinds(
  kinds: readonly CustomKind[],
  fingerprint: string | undefined,
  context: ValidateContext,
): Promise<Verdict[]> {
  const inputs = kinds.map(({ objects, rendered }) => [objects, rendered]);
  const entry = resultCacheEntry(["validate", fingerprint, inputs], context);
  const objects = kinds.flatMap((kind) => kind.objects);
  if (entry?.read()) {
    return objects.map((object) => ({
      object,
      customResource: true,
      violations: [],
      warnings: [],
    }));
  }
  const { checkerFor } = await import("./checker.js");
  const verdicts: Verdict[] = [];
  for (const kind of kinds) {
    const check = checkerFor(kind);
    if (!check) continue;
    for (const object of kind.objects) {
      context.signal.throwIfAborted();
      verdicts.push({ object, ...(await check(object)) });
    }
  }
  const clean = verdicts.filter(({ violations, warnings }) => !violations[0] && !warnings[0]);
  if (clean.length === objects.length) entry?.write(true);
  return verdicts;
}
