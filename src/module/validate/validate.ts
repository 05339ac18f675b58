import type { Context } from "../../base/context.js";
import { type KubeObject, splitApiVersion } from "../../base/object.js";
import type { PreparedModule } from "../prepare.js";
import type { Checker } from "./checker.js";
import { crdFinder } from "./known-crds.js";
import { checkRemoval } from "./removed-apis.js";
import { type Origins, validationError, validationWarnings, type Verdict } from "./verdict.js";

export interface ValidateOptions {
  /** The vendored CRDs that it imports are used. */
  module?: PreparedModule | readonly PreparedModule[];
  /** What other instances render. The CRDs among them win over vendored ones. */
  crds?: readonly KubeObject[];
  /** Also reports the API versions that this Kubernetes release no longer serves. */
  kubeVersion?: string;
}

export type ValidateContext = Pick<Context, "emit" | "signal">;

/** One verdict for each object, in order. Nothing heavy loads unless an object has a known CRD. */
export async function validateObjects(
  objects: readonly KubeObject[],
  { module = [], crds = [], kubeVersion }: ValidateOptions,
  { signal }: ValidateContext,
): Promise<Verdict[]> {
  // Of two CRDs for one kind, the one that is applied last stays.
  const find = crdFinder([...crds, ...objects].reverse(), [module].flat());
  const checkers = new Map<string, Checker | undefined>();
  const checkerOf = async ({ apiVersion, kind }: KubeObject) => {
    const { group, version } = splitApiVersion(apiVersion);
    const candidates = group.includes(".") ? find(group, kind) : undefined;
    if (!candidates?.rendered.length && !candidates?.vendored.length) return undefined;
    const { checkerFor } = await import("./checker.js");
    return checkerFor({ group, version, kind }, candidates);
  };

  const verdicts: Verdict[] = [];
  for (const object of objects) {
    signal.throwIfAborted();
    const key = `${object.apiVersion} ${object.kind}`;
    if (!checkers.has(key)) checkers.set(key, await checkerOf(object));
    const result = (await checkers.get(key)?.(object)) ?? {
      customResource: false,
      violations: kubeVersion ? checkRemoval(object, kubeVersion) : [],
      warnings: [],
    };
    verdicts.push({ object, ...result });
  }
  return verdicts;
}

/** Emits what could not be checked, and throws if anything is violated. */
export async function requireValid(
  objects: readonly KubeObject[],
  { origins, ...options }: ValidateOptions & { origins?: Origins },
  context: ValidateContext,
): Promise<void> {
  const verdicts = await validateObjects(objects, options, context);
  for (const notice of validationWarnings(verdicts, origins)) context.emit(notice);
  const error = validationError(verdicts, origins);
  if (error) throw error;
}
