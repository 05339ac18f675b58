import { mapConcurrently, once } from "../base/concurrency.js";
import {
  dig,
  equalJson,
  isObject,
  type Json,
  type JsonObject,
  parseJson,
} from "../base/data/json.js";
import {
  apiVersionOf,
  isCrd,
  type KubeObject,
  type ObjectRef,
  refOf,
  splitApiVersion,
} from "../base/data/object.js";
import type { LookupQuery } from "../engine/charts/helm.js";
import type { RenderContext } from "../engine/context.js";
import { tolerate } from "../kube/api/errors.js";
import type { ClusterView, Remembered } from "../render/chart-input.js";
import { type InstanceRequest, type Rendered, renderInstance } from "../render/pipeline.js";
import type { Source } from "../render/source.js";
import type { Render } from "../render/types.js";
import { phase, unlessItFails } from "../store/context.js";
import { nextRevision } from "../store/history.js";
import { ownerOf } from "../store/instance.js";
import { inventoryId, looseIds, refsOf } from "../store/inventory.js";
import { listedObjects, neverInstalled } from "../store/record.js";
import type { Installed } from "../store/state.js";
import {
  inheritedValues,
  randomValuesOf,
  valuesOfDeleted,
  withFormerValues,
} from "./former-values.js";
import type { Target } from "./goal.js";
import { staleObjects } from "./plan.js";
import type { InstanceContext } from "./types.js";

export interface ClusterRender extends Rendered {
  target: Target & { render: Render };
  /** Whether the cluster would now give another answer to one of the render's lookups. */
  lookupsChanged(): Promise<boolean>;
}

/** Renders an instance for the cluster that it is to be applied to, given what is stored there. */
export async function renderForCluster(
  source: Source,
  request: InstanceRequest,
  { record, state }: Installed,
  context: InstanceContext & RenderContext,
): Promise<ClusterRender> {
  const randomValues = source.readsCluster ? await randomValuesOf(request, state, context) : [];
  const remembered: Remembered = {
    module: record?.module,
    objects: listedObjects(record),
    installed: !neverInstalled(record),
    settled: record !== undefined && !record.run,
    stopped: record?.run && record.run.outcome !== "failed",
    revision: nextRevision({ record }),
    state: { ...state.source, randomValues },
    randomValuesLost: state.hasRandomValues && randomValues.length === 0,
    inherit: (live) =>
      live ? inheritedValues(ownerOf(live), request, context) : valuesOfDeleted(request, context),
  };
  const view = viewOf(context);
  const answers = new Map<string, { query: LookupQuery; answer: JsonObject }>();
  const lookup = async (query: LookupQuery) => {
    // A render may be made twice, and both must see the same.
    const answer = answers.get(query.join())?.answer ?? (await view.lookup(query));
    answers.set(query.join(), { query, answer });
    return answer;
  };
  const whole = { ...request, remembered, cluster: { ...view, lookup } };
  const first = await renderOver(source, whole, context);
  const generated = await withFormerValues(first.render, whole, context);
  const { replaces, releaseMissing, ...rendered } = generated
    ? await renderOver(source, { ...whole, generated }, { ...context, emit() {} })
    : first;
  const lookupsChanged = async () => {
    const same = await mapConcurrently([...answers.values()], 16, async ({ query, answer }) =>
      equalJson(await view.lookup(query), answer),
    );
    return same.includes(false);
  };
  const { render } = rendered;
  const stale = staleObjects({ replaces }, render.sets, listedObjects(record));
  // A renamed instance does not render what the former one has made only once, and must be handed it.
  const found = record
    ? []
    : Object.values(rendered.external?.lookups ?? {}).map((it) => parseJson(it) as KubeObject);
  stale.push(...found.filter((it) => it.kind && ownerOf(it)).map(refOf));
  if (source.readsCluster && stale.length > 0)
    render.madeOnce = await findMadeOnce(stale, rendered, whole, context);
  return {
    ...rendered,
    lookupsChanged,
    target: {
      render,
      replaces,
      releaseMissing,
      unchanged: rendered.external?.unchanged,
      placeholders: render.generated?.some((it) => it.placeholder),
    },
  };
}

type WholeRequest = InstanceRequest & { remembered: Remembered; cluster: ClusterView };

async function renderOver(
  source: Source,
  request: WholeRequest,
  context: InstanceContext & RenderContext,
): Promise<Rendered & Pick<Target, "replaces" | "releaseMissing">> {
  if (!source.helm) return renderInstance(source, request, context);
  return (await import("../adopt/helm.js")).renderOverRelease(source, request, context);
}

/** Those of `stale` that the source would render if they did not exist, at an upgrade or an install. */
async function findMadeOnce(
  stale: ObjectRef[],
  { source, external }: Rendered,
  request: WholeRequest,
  context: InstanceContext & RenderContext,
) {
  const ids = looseIds(stale);
  const isStale = (it: Json) =>
    isObject(dig(it, "metadata")) && ids.has(inventoryId(refOf(it as KubeObject)));
  // The name of a CRD or an APIService ends in its group.
  const groups = stale
    .filter((it) => isCrd(it) || it.kind === "APIService")
    .map(({ name }) => name.replace(/^.*?\./, ""));
  const cluster: ClusterView = {
    apiVersions: async () =>
      (await request.cluster.apiVersions()).filter(
        (it) => !groups.includes(it.split("/")[0] ?? ""),
      ),
    async lookup(query) {
      const answer = await request.cluster.lookup(query);
      if (Array.isArray(answer.items))
        return { ...answer, items: answer.items.filter((it) => !isStale(it)) };
      return isStale(answer) ? {} : answer;
    },
  };
  // The release's number stays, or every name that holds it would seem to be made once.
  const { release, randomValues, lookups = {} } = external ?? {};
  const install = release && { ...release, isInstall: true, isUpgrade: false };
  const hidesAny =
    groups.length > 0 ||
    Object.values(lookups).some((it) => stale.some(({ name }) => it.includes(name)));
  const releases = hidesAny ? [release, install] : [install];
  const remembered = { ...request.remembered, settled: false };
  const renders = await mapConcurrently(releases, 2, (release) => {
    const other = { ...request, release, remembered, cluster, randomValues, traceSecrets: false };
    return unlessItFails(renderOver(source, other, { ...context, emit() {} }), context);
  });
  const made = looseIds(renders.flatMap((it) => refsOf(it?.render.sets ?? [])));
  const found = stale.filter((ref) => made.has(inventoryId(ref)));
  return found.length > 0 ? found : undefined;
}

function viewOf(context: InstanceContext): ClusterView {
  const { cluster } = context;
  const find = async (
    [apiVersion, kind, namespace, name]: LookupQuery,
    signal: AbortSignal,
  ): Promise<JsonObject> => {
    const resource = await cluster.resource({ ...splitApiVersion(apiVersion), kind }, { signal });
    if (!resource || (name && resource.namespaced && !namespace)) return {};
    const within = resource.namespaced ? namespace : "";
    if (name)
      return (await cluster.get({ ...resource, namespace: within, name }, { signal })) ?? {};
    const list = await cluster.list(resource, { namespace: within, signal }).catch(tolerate(404));
    return list ? { apiVersion, kind: `${kind}List`, metadata: {}, items: list.items } : {};
  };
  return {
    apiVersions: once(() =>
      phase(context, "reading the cluster's APIs", async ({ signal }) => {
        const served = await cluster.allResources({ signal, everyVersion: true });
        return served.flatMap((it) => [apiVersionOf(it), `${apiVersionOf(it)}/${it.kind}`]);
      }),
    ),
    lookup: (query) =>
      phase(context, `looking up ${query[1]} ${query[3]}`.trimEnd(), ({ signal }) =>
        find(query, signal),
      ),
  };
}
