import { hasCode, UserError } from "../base/errors.js";
import type { OptionValues } from "../base/options.js";
import { withTimeout } from "../base/time.js";
import { deployInstance } from "../deploy/execute.js";
import { GeneratedValues } from "../deploy/generated.js";
import type { Member } from "../deploy/goal.js";
import type { Policy } from "../deploy/policy.js";
import { renderForCluster } from "../deploy/render.js";
import type { InstanceContext, RunResult } from "../deploy/types.js";
import { servedCrd } from "../kube/api/served-crd.js";
import type { GeneratedMode } from "../render/generated/types.js";
import type { CrdFinder } from "../render/patches/crds.js";
import { openSource } from "../render/sources/open.js";
import { phase } from "../store/context.js";
import { neverInstalled } from "../store/record.js";
import { readRecord } from "../store/records.js";
import { type Installed, readInstalled } from "../store/state.js";
import type { BuildRequest } from "./build.js";
import { checkHelmLine, checkHelmVariables, type HelmLine } from "./helm-line.js";
import { type ActionContext, openInstance } from "./open-instance.js";
import type { instanceApplyTable } from "./options.js";

export type ApplyRequest = BuildRequest &
  Policy &
  OptionValues<typeof instanceApplyTable> & { helm?: HelmLine };

/** Installs or upgrades an instance, or previews that. The source is fetched while connecting. */
export async function apply(
  { source: wanted, values, helm, ...request }: ApplyRequest,
  outer: ActionContext,
): Promise<RunResult> {
  if (request.reuseValues && request.resetValues) {
    const message = "--reuse-values cannot be combined with --reset-values";
    throw new UserError({ code: "USAGE", message, fix: "leave out one of them" });
  }
  const opening = openInstance(request, outer);
  const asking = opening.then(({ context }) => serverVersion(context));
  // A fault in the source is reported first, whichever is found sooner.
  const reading = opening.then(({ key, context }) =>
    phase(context, "reading the record", async (it) =>
      readInstalled(await readRecord(key, it), it),
    ),
  );
  for (const early of [asking, reading]) early.catch(() => undefined);
  const source = await openSource(wanted, outer);
  const kubeVersion = await asking;
  const { key, context } = await opening;
  const generatedValues = new GeneratedValues(request);
  const findCrd: CrdFinder = (object) => servedCrd(object, context);
  // Helm's upgrade with no values keeps the last ones.
  const isBare = !values.files?.length && !values.assignments?.length;
  const keepsLast = helm && source.helm && isBare && !request.resetValues;
  const render = async (
    installed: Installed,
    placeholders: boolean,
    reuse = request.reuseValues ||
      (keepsLast && hasOwnValues(installed) && !neverInstalled(installed.record)),
  ): ReturnType<typeof renderForCluster> => {
    const base = reuse ? await reusedLayers(installed, context) : [];
    const generated: GeneratedMode = {
      stored: (wanted) => generatedValues.choose(wanted, { instance: key, placeholders }, context),
    };
    const input = { ...key, kubeVersion, values: { ...values, base }, patches: request.patches };
    const guard = hasOwnValues(installed) ? "guard" : undefined;
    const earlierValues = request.resetValues ? "reset" : guard;
    return renderForCluster(
      source,
      {
        ...input,
        earlierValues,
        regenerate: request.regenerate,
        findCrd,
        generated,
        traceSecrets: true,
      },
      installed,
      { ...outer, ...context },
    ).catch((error: unknown) => {
      // To Helm, an empty file is no values either.
      if (!helm || reuse || !hasCode(error, "VALUES_MISSING")) throw error;
      return render(installed, placeholders, true);
    });
  };
  const installed = await reading;
  const isChart = () => !!source.helm || installed.record?.module.type === "chart";
  await checkHelmVariables(request, isChart, outer);
  if (helm && source.helm) checkHelmLine({ ...helm, ...request }, { source, ...installed }, outer);
  let rendered = await render(
    installed,
    Boolean(request.dryRun || request.diff || request.expectPlan),
  );
  generatedValues.note(rendered, context);
  generatedValues.checkRegenerate();
  context.emit({ type: "rendered", module: rendered.render.module });
  const member: Member = {
    ...{ ...key, context, installed, target: rendered.target },
    isOutdated: async ({ dryRun }) => !dryRun && rendered.lookupsChanged(),
    choose: async (stored, { placeholders }) =>
      (rendered = await render(stored, placeholders)).target,
  };
  return deployInstance("apply", member, request);
}

/** A module's record also holds the module's own values, so it does not show what the user gave. */
function hasOwnValues({ record }: Installed): boolean {
  return record?.module.type !== undefined && /[^\s{}]/.test(record.values);
}

async function reusedLayers({ record, state }: Installed, context: InstanceContext) {
  if (!record) return [];
  const { reusedLayer, withoutFields } = await import("../values/reuse.js");
  const layer = await reusedLayer({ values: record.values, masked: state.maskedValues }, context);
  // Generated values must not come to count as given.
  return [layer, ...withoutFields(state.generatedPaths ?? [])];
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
