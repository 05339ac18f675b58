import { withTimeout } from "../base/time.js";
import { applyInstance } from "../deploy/apply.js";
import { checkRun } from "../deploy/checks/check.js";
import { GeneratedValues } from "../deploy/generated.js";
import { recordedValues } from "../deploy/inspect/history.js";
import { retryIfGeneratedChanged } from "../deploy/operations/save-state.js";
import { renderForCluster } from "../deploy/render.js";
import {
  type InstanceContext,
  type InstanceKey,
  requireAccepted,
  type RunOptions,
  type RunResult,
} from "../deploy/types.js";
import { servedCrd } from "../kube/api/served-crd.js";
import type { GeneratedMode } from "../render/generated/types.js";
import type { CrdFinder } from "../render/patches/crds.js";
import { openSource } from "../render/sources/open.js";
import { phase } from "../store/context.js";
import { readRecord } from "../store/records.js";
import type { BuildRequest } from "./build.js";
import { type ActionContext, openInstance } from "./open-instance.js";
import { withPlan } from "./plan.js";

export interface ApplyRequest extends BuildRequest, RunOptions {
  rollbackOnFailure?: boolean;
  /** Lay the given values over those that the instance was last applied with. */
  reuseValues?: boolean;
  /** The names of generated values that get a new one. */
  regenerate?: readonly string[];
}

/** Installs or upgrades an instance, or previews that. The source is fetched while connecting. */
export function apply(request: ApplyRequest, context: ActionContext): Promise<RunResult> {
  return withPlan(renderAndApply, request, context);
}

async function renderAndApply(
  { source: wanted, values, ...request }: ApplyRequest,
  outer: ActionContext,
): Promise<RunResult> {
  const opening = openInstance(request, outer);
  const asking = opening.then(({ context }) => serverVersion(context));
  // A fault in the source is reported first, whichever is found sooner.
  asking.catch(() => undefined);
  const source = await openSource(wanted, outer);
  const kubeVersion = await asking;
  const { key, context } = await opening;
  const { patches, regenerate, dryRun, diff } = request;
  const generatedValues = new GeneratedValues({ regenerate, dryRun: dryRun || diff });
  const generated: GeneratedMode = {
    stored: (wanted) => generatedValues.choose(wanted, { instance: key }, context),
  };
  const findCrd: CrdFinder = (object) => servedCrd(object, context);
  return retryIfGeneratedChanged(async () => {
    const base = request.reuseValues ? await reusedLayers(key, context) : [];
    const { render } = await renderForCluster(
      source,
      {
        ...key,
        kubeVersion,
        values: { ...values, base },
        patches,
        findCrd,
        generated,
        traceSecrets: true,
      },
      { ...outer, ...context },
    );
    generatedValues.checkRegenerate();
    context.emit({ type: "rendered", module: render.module });
    const record = await phase(context, "reading the record", (it) => readRecord(key, it));
    await checkRun([{ ...key, render, record }], request, context);
    return requireAccepted(
      await applyInstance({ ...request, ...key, render }, context),
      request.diff,
    );
  });
}

async function reusedLayers(key: InstanceKey, context: InstanceContext) {
  const recorded = await recordedValues(key, context);
  if (!recorded) return [];
  const { reusedLayer, withoutFields } = await import("../values/reuse.js");
  const { values, render } = recorded;
  // Generated values must not come to count as given.
  const generated = render?.generated
    ?.filter(({ bundle }) => !bundle)
    .flatMap(({ paths }) => paths);
  return [
    await reusedLayer({ values, masked: render?.maskedValues }, context),
    ...withoutFields(generated ?? []),
  ];
}

function serverVersion({ cluster, signal, timeout }: InstanceContext): Promise<string> {
  // Discovery runs meanwhile. Whoever needs it will meet any fault again.
  for (const [group, kind] of [
    ["", "Secret"],
    ["apps", "Deployment"],
  ] as const) {
    cluster.resource({ group, version: "v1", kind }, { signal }).catch(() => undefined);
  }
  const limit = { signal, ms: timeout, doing: `connecting to ${cluster.server}` };
  return withTimeout(limit, (signal) => cluster.version({ signal }));
}
