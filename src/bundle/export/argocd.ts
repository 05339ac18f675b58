import { groupBy } from "../../base/data/collections.js";
import { dig, stringifyJson } from "../../base/data/json.js";
import { formatRef, type KubeObject, refOf, runsToEnd } from "../../base/data/object.js";
import { isMarked } from "../../store/instance.js";
import { namespacesFolder, objectFiles } from "./names.js";
import { isCustomResource, isJob } from "./plan.js";
import type { ExportFile, ExportItem, ExportPlan, ExportStep, Report } from "./types.js";

const waveKey = "argocd.argoproj.io/sync-wave";
const optionsKey = "argocd.argoproj.io/sync-options";

// An instance gets the thousand waves after those of the instances that it waits for. Each phase
// starts at a fixed wave in it, so that a new hook does not renumber the other objects.
const wavesPerInstance = 1000;
const phaseWaves = {
  crds: { first: 0, last: 99 },
  pre: { first: 100, last: 399 },
  sets: { first: 400, last: 699 },
  post: { first: 700, last: 999 },
  delete: { first: 0, last: 999 },
};

/** A client-side apply copies the object into an annotation, and those may hold 256 KiB in all. */
const largeObject = 128 * 1024;

const deletePolicies = {
  "before-hook-creation": "BeforeHookCreation",
  "hook-succeeded": "HookSucceeded",
  "hook-failed": "HookFailed",
};

/** The files of one Application, whose waves keep the order of the plan. */
export function argoFiles({ namespaces, instances }: ExportPlan, report: Report): ExportFile[] {
  const depths = new Map<string, number>();
  const own = instances.flatMap(({ name, namespace, after, steps }) => {
    const depth = Math.max(-1, ...after.map((it) => depths.get(it) ?? -1)) + 1;
    depths.set(name, depth);
    const objects = groupBy(steps, ({ phase }) => phase).flatMap((same) =>
      same.flatMap(splitByOwnWave).flatMap(({ phase, items }, index) => {
        const { first, last } = phaseWaves[phase];
        const wave = depth * wavesPerInstance + Math.min(first + index, last);
        for (const item of items) reportLosses(item, phase, (...it) => report(name, ...it));
        return items.map((item) => translate(sparingHook(item, phase), phase, wave));
      }),
    );
    return objectFiles(name, objects, namespace);
  });
  const first = namespaces.map((item) => translate(item, "sets", -1));
  return [...objectFiles(namespacesFolder, first), ...own];
}

/** Waves that a source has set itself still order the objects of a set. */
function splitByOwnWave(step: ExportStep): ExportStep[] {
  const waveOf = (item?: ExportItem) => Number(item?.object.metadata.annotations?.[waveKey]) || 0;
  return groupBy(step.items, waveOf)
    .sort(([a], [b]) => waveOf(a) - waveOf(b))
    .map((items) => ({ ...step, items }));
}

/**
 * Argo CD deletes and recreates its hooks at every sync. A hook that an apply would create once and
 * leave, such as a database, becomes an ordinary object.
 */
function sparingHook(item: ExportItem, phase: ExportStep["phase"]): ExportItem {
  const { object, hook, kept } = item;
  if (!hook || phase === "delete" || runsToEnd(refOf(object))) return item;
  const isTemporary =
    hook.deletePolicies.includes("hook-succeeded") ||
    hook.events.some((event) => event.endsWith("-upgrade"));
  return isTemporary && !kept ? item : { object, kept: true };
}

function translate(item: ExportItem, phase: ExportStep["phase"], wave: number): KubeObject {
  const { object, hook } = item;
  // Argo CD would act on Helm's annotations, even on those that are inert here.
  const annotations = Object.fromEntries(
    Object.entries(object.metadata.annotations ?? {}).filter(
      ([key]) => !key.startsWith("helm.sh/hook"),
    ),
  );
  annotations[waveKey] = String(wave);
  const options = syncOptions(item);
  if (options) annotations[optionsKey] = options;
  if (hook) {
    const onDelete = hook.events.includes("pre-delete") ? "PreDelete" : "PostDelete";
    // PreSync would run before the instances that the hook needs.
    annotations["argocd.argoproj.io/hook"] = phase === "delete" ? onDelete : "Sync";
    const policies = new Set(["before-hook-creation" as const, ...hook.deletePolicies]);
    annotations["argocd.argoproj.io/hook-delete-policy"] = [...policies]
      .map((policy) => deletePolicies[policy])
      .join(",");
  }
  return { ...object, metadata: { ...object.metadata, annotations } };
}

/** An option that the source has set itself wins. */
function syncOptions({ object, hook, kept }: ExportItem): string {
  const ours = [
    ...(hook ? [] : kept ? ["Prune=false", "Delete=false"] : ["PruneLast=true"]),
    ...(!hook && isJob(object) && isMarked(object, "force") ? ["Force=true", "Replace=true"] : []),
    ...(Buffer.byteLength(stringifyJson(object)) > largeObject ? ["ServerSideApply=true"] : []),
    // An operator of an earlier wave may be what installs the CRD.
    ...(isCustomResource(object) ? ["SkipDryRunOnMissingResource=true"] : []),
  ];
  const given = object.metadata.annotations?.[optionsKey]?.match(/[^,\s]+/g) ?? [];
  const byName = new Map([...ours, ...given].map((option) => [option.split("=")[0], option]));
  return [...byName.values()].join(",");
}

function reportLosses(
  { object, hook }: ExportItem,
  phase: ExportStep["phase"],
  report: (message: string, fix?: string) => void,
): void {
  const name = formatRef(refOf(object));
  if (hook) {
    if (phase === "delete" || !runsToEnd(refOf(object))) return;
    return report(`the hook ${name} runs at every sync`, "make sure that it is safe to repeat");
  }
  if (isMarked(object, "force") && isJob(object)) {
    report(`${name} is recreated at every sync, whether or not it has changed`);
  } else if (isMarked(object, "force")) {
    const fix = "when an immutable field changes, sync it once with Force and Replace";
    report(`${name} loses its force annotation, which would recreate it at every sync`, fix);
  }
  if (isMarked(object, "one-off")) {
    const fix = "list its fields under the Application's ignoreDifferences";
    report(`${name} loses its one-off annotation: Argo CD keeps it up to date`, fix);
  }
  if (isMarked(object, "wait")) report(`${name} loses its wait annotation: Argo CD waits for it`);
  if (isJob(object) && dig(object, "spec", "ttlSecondsAfterFinished") !== undefined) {
    report(`${name} is out of sync once it has expired`, "drop its ttlSecondsAfterFinished");
  }
}
