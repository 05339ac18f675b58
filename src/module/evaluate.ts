import { resultCacheEntry } from "../base/fs/result-cache.js";
import { withTimeout } from "../base/time.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import type { PackageSpec, RenderResponse } from "../engine/cue/module.js";
import { CueError } from "../engine/diagnostics.js";
import type { EngineContext } from "../engine/engine.js";
import type { Workspace } from "../engine/workspace.js";
import type { RenderContext } from "../engine/context.js";
import { moduleRoot } from "./files.js";
import type { PreparedModule } from "./prepare.js";

export const defaultKubeVersion = "1.36.3";

/** What is injected into a module's package. */
export interface InstanceInputs {
  name: string;
  namespace: string;
  /** By default `TIMONI_KUBE_VERSION`, else `defaultKubeVersion`. */
  kubeVersion?: string;
  /** Ends the advice to give a missing value. By default `with -f or --set`. */
  valuesHint?: string;
  /** Further tags, such as `debug`. */
  tags?: readonly string[];
}

export function packageSpec(
  { spec, source }: PreparedModule,
  { name, namespace, kubeVersion, tags = [] }: InstanceInputs,
  { env }: Pick<RenderContext, "env">,
): PackageSpec {
  return {
    ...spec,
    tags: [`name=${name}`, `namespace=${namespace}`, ...tags],
    variables: {
      moduleVersion: source.version,
      kubeVersion: kubeVersion || env.TIMONI_KUBE_VERSION || defaultKubeVersion,
    },
  };
}

type Operation<Request, Response> = (
  request: Request,
  context: EngineContext,
  workspace: Workspace,
) => Promise<Response>;

/**
 * Runs a bridge operation on a module, within the timeout and through the render cache. `name`
 * keeps operations apart there. A response that lists the `files` it loaded is checked against
 * those that the cache key covers.
 */
export async function evaluateModule<
  Request extends PackageSpec & { layers?: readonly ValuesLayer[] },
  Response extends object,
>(
  module: PreparedModule,
  { name, run, request }: { name: string; run: Operation<Request, Response>; request: Request },
  context: RenderContext,
): Promise<Response> {
  const cacheable = !request.layers?.some(({ secret, transient }) => secret || transient);
  const entry = cacheable ? resultCacheEntry([name, request], context) : undefined;
  // A line added to a bundle moves all that follow it. Few renders name such lines.
  const loose =
    entry && name === "render"
      ? resultCacheEntry([name, { ...request, layers: withoutPlaces(request.layers) }], context)
      : undefined;
  const cached = loose?.read() ?? entry?.read();
  if (cached) return cached as Response;

  const { engine } = context;
  const limit = { ...context, ms: context.timeout, doing: `evaluating ${module.source.label}` };
  await engine.warm(module.whole().edition);
  const response = await withTimeout(limit, async (signal) => {
    try {
      return await run(request, { engine, signal }, module.trimmed());
    } catch (error) {
      if (!mayComeFromTrimming(error) || module.trimmed() === module.whole()) throw error;
      return run({ ...request, fingerprint: undefined }, { engine, signal }, module.whole());
    }
  });
  if (isCovered(response, module))
    (namesLayers(response) ? entry : (loose ?? entry))?.write(response);
  return response;
}

/** Whether it holds a place in a layer: that of a warning, or of an object given as a value. */
function namesLayers({ warnings, sets = [] }: Partial<RenderResponse>): boolean {
  return Boolean(warnings) || sets.some(({ places }) => places.some((place) => place?.given));
}

function withoutPlaces(layers: readonly ValuesLayer[] = []): string {
  return JSON.stringify(layers, (key, value: unknown) => (key === "at" ? undefined : value));
}

function mayComeFromTrimming(error: unknown): boolean {
  if (!(error instanceof CueError)) return false;
  const missing = /undefined field: _?#|reference "_?#.*" not found|imported and not used/;
  return error.stage === "load" || error.diagnostics.some(({ message }) => missing.test(message));
}

function isCovered(response: { files?: string[] }, { sources, spec }: PreparedModule): boolean {
  return (response.files ?? []).every(
    (path) =>
      sources.files.has(path) ||
      path === `${spec.dir}/timoni.schema.cue` ||
      !path.startsWith(`${moduleRoot}/`),
  );
}
