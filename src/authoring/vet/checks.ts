import type { RenderContext } from "../../engine/context.js";
import { defaultKubeVersion } from "../../module/evaluate.js";
import type { CheckOptions } from "../../render/pipeline.js";

/** What vet checks and a build does not: built-in kinds, and API versions that were removed. */
export function vetChecks({ env }: Pick<RenderContext, "env">): CheckOptions {
  return { builtIn: true, kubeVersion: env.TIMONI_KUBE_VERSION || defaultKubeVersion };
}
