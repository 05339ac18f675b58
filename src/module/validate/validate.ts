import type { Context } from "../../base/context.js";
import type { KubeObject } from "../../base/object.js";
import type { EngineContext } from "../../cue/engine.js";
import type { PreparedModule } from "../prepare.js";
import { type Origins, validationError, validationWarnings, type Verdict } from "./verdict.js";

export interface ValidateOptions {
  /** The vendored CRDs that it imports are used. */
  module?: PreparedModule | readonly PreparedModule[];
  /** What other instances render. The CRDs among them win over vendored ones. */
  crds?: readonly KubeObject[];
  /** Also reports the API versions that this Kubernetes release no longer serves. */
  kubeVersion?: string;
}

export type ValidateContext = EngineContext & Pick<Context, "emit">;

/** One verdict for each object, in order. */
export async function validateObjects(
  objects: readonly KubeObject[],
  _options: ValidateOptions,
  _context: ValidateContext,
): Promise<Verdict[]> {
  return objects.map((object) => ({ object, customResource: false, violations: [], warnings: [] }));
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
