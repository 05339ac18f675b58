import { once } from "../base/concurrency.js";
import type { JsonObject } from "../base/data/json.js";
import { apiVersionOf, splitApiVersion } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import type { Release } from "../engine/charts/helm.js";
import type { RenderContext } from "../engine/context.js";
import { tolerate } from "../kube/api/errors.js";
import type { ChartInput, ClusterView, StoredRelease } from "../render/chart-input.js";
import { type InstanceRequest, type Rendered, renderInstance } from "../render/pipeline.js";
import type { Source } from "../render/source.js";
import type { Render } from "../render/types.js";
import { phase } from "../store/context.js";
import { currentRevision, nextRevision, readStored, type Stored } from "../store/history.js";
import { type InstanceRecord, neverInstalled } from "../store/record.js";
import { readRecord } from "../store/records.js";
import { openRevision, type StoredRevision } from "../store/revision.js";
import type { InstanceContext } from "./types.js";

export interface ClusterRenderRequest extends InstanceRequest {
  /** The instance's record, or null for none, where the caller has read it already. */
  record?: InstanceRecord | null;
}

/**
 * Renders an instance for the cluster that it is to be applied to, given what is stored there.
 * A `release` in the request overrules the one that follows from the instance's history.
 */
export async function renderForCluster(
  source: Source,
  { record: known, ...request }: ClusterRenderRequest,
  context: InstanceContext & RenderContext,
): Promise<Rendered> {
  const key = { name: request.name, namespace: request.namespace };
  const { stored, record } = await phase(context, "reading the record", async (context) => {
    if (known === null) return {};
    if (source.type !== "chart") return { record: known ?? (await readRecord(key, context)) };
    // The apply itself warns of a damaged revision.
    const quiet = { ...context, emit() {} };
    const recent = await readStored(key, quiet);
    // After a rollback, the release's number follows from an older revision.
    const rolledBack = recent.revisions.at(-1)?.operation === "rollback";
    const stored = rolledBack ? await readStored(key, quiet, { from: 1 }) : recent;
    return { stored, record: stored.record };
  });
  checkType(source, record);
  const history = stored && releaseAfter(stored);
  if (history && request.release) delete history.installed;
  const release = request.release ?? history?.release;
  const cluster = viewOf(context);
  const whole = { ...history, ...request, release, cluster };
  if (source.type !== "chart") return renderInstance(source, whole, context);
  const { renderChart } = await import("../adopt/helm.js");
  const latest = stored?.revisions.at(-1);
  const rendered = await renderChart(source, { ...whole, record }, context);
  if (rendered.outside?.fresh.length) rendered.render.drawnAfter = latest?.revision ?? 0;
  return rendered;
}

/** Call it under the lock: a run that came between may have given Pods other random values. */
export function checkDraws({ drawnAfter }: Render, { record, revisions }: Stored): void {
  const latest = revisions.at(-1);
  if (drawnAfter === undefined || !record || !latest || latest.revision === drawnAfter) return;
  if (!openRevision(latest).render.release?.draws) return;
  throw new UserError({
    code: "GENERATED_CHANGED",
    message: "another run has drawn the chart's random values meanwhile",
    fix: "let it end, then apply again",
  });
}

/** A mistyped path could otherwise prune all of an instance. */
function checkType({ type, typeGiven }: Source, record: InstanceRecord | undefined): void {
  const installed = record?.module.type ?? "module";
  if (!record || installed === type || typeGiven) return;
  throw new UserError({
    code: "SOURCE_TYPE",
    message: `instance "${record.name}" was applied from a source of the type ${installed}, but this one's type is ${type}`,
    fix: `check the path; to change the type, pass --type ${type}, or set module.type in a bundle`,
  });
}

function releaseAfter(
  stored: Stored,
): Pick<ChartInput, "release" | "installed"> & Pick<StoredRelease, "draws" | "inherited"> {
  const { record, revisions } = stored;
  // A run that failed may have written its random values, so the latest ones count.
  const latest = revisions.at(-1);
  const { draws, inherited } = (latest && openRevision(latest).render.release) ?? {};
  if (neverInstalled(record)) return { draws, inherited };
  const current = record?.run ? undefined : currentRevision(stored);
  const installed = current && openRevision(current).render.release;
  const release: Release = { isInstall: false, isUpgrade: true, revision: nextNumber(stored) };
  return { release, installed, draws, inherited };
}

/** The numbers may continue those of Helm. A rollback's render has an old one, but takes one too. */
function nextNumber(stored: Stored): number {
  const isApply = ({ operation }: StoredRevision) => operation !== "rollback";
  const applied = stored.revisions.findLast(isApply) ?? stored.revisions.at(-1);
  const number = applied && openRevision(applied).render.release?.revision;
  const next = nextRevision(stored);
  return applied && number ? number + next - applied.revision : Math.max(next, 2);
}

function viewOf(outer: InstanceContext): ClusterView {
  const { cluster } = outer;
  return {
    apiVersions: once(() =>
      phase(outer, "reading the cluster's APIs", async ({ signal }) => {
        const served = await cluster.allResources({ signal, everyVersion: true });
        return served.flatMap((it) => [apiVersionOf(it), `${apiVersionOf(it)}/${it.kind}`]);
      }),
    ),
    lookup: ([apiVersion, kind, namespace, name]) =>
      phase(
        outer,
        `looking up ${kind} ${name}`.trimEnd(),
        async ({ signal }): Promise<JsonObject> => {
          const resource = await cluster.resource(
            { ...splitApiVersion(apiVersion), kind },
            { signal },
          );
          if (!resource) return {};
          const within = resource.namespaced ? namespace : "";
          if (name) {
            if (resource.namespaced && !within) return {};
            return (await cluster.get({ ...resource, namespace: within, name }, { signal })) ?? {};
          }
          const list = await cluster
            .list(resource, { namespace: within, signal })
            .catch(tolerate(404));
          return list ? { apiVersion, kind: `${kind}List`, metadata: {}, items: list.items } : {};
        },
      ),
  };
}
