import { compareText, equalJson } from "../../base/data/json.js";
import {
  compareRefs,
  formatRef,
  isCrd,
  type KubeObject,
  refKey,
  refOf,
  runsToEnd,
} from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import type { NamespaceMetadata } from "../../deploy/operations/namespace.js";
import { inOrder } from "../../deploy/plan.js";
import { holdsData, protectionOf } from "../../deploy/removal/protection.js";
import type { ApplySet, Hook } from "../../render/types.js";
import { checkInstanceKey, exportMarker } from "../../store/instance.js";
import type { ExportInput, ExportItem, ExportPlan, ExportStep, Report } from "./types.js";

const builtInNamespaces = new Set(["default", "kube-system", "kube-public", "kube-node-lease"]);

export interface PlanOptions {
  /** The Namespaces to create, by name. */
  namespaces: ReadonlyMap<string, NamespaceMetadata | undefined>;
  /** Objects to leave out. */
  omitted?: ReadonlySet<KubeObject>;
}

/** Puts each instance's sets and hooks in the order in which an apply would write them. */
export function planExport(
  inputs: readonly ExportInput[],
  { namespaces, omitted }: PlanOptions,
  report: Report,
): ExportPlan {
  const seen = new Map<string, { item: ExportItem; instance: string }>();
  const rendered = new Map<string, KubeObject>();

  /** A controller wants each object once, so only its first mention stays. */
  const isFirst = (item: ExportItem, instance: string) => {
    const ref = refOf(item.object);
    const first = seen.get(refKey(ref));
    if (!first) return Boolean(seen.set(refKey(ref), { item, instance }));
    if (equalJson(first.item.object, item.object)) return false;
    if (first.instance === instance && !item.hook) {
      Object.assign(first.item, { hook: undefined }, item);
    } else if (first.instance === instance || isCrd(ref)) {
      report(instance, `${formatRef(ref)} is rendered twice, and only the first is exported`);
    } else {
      throw new UserError({
        code: "EXPORT_CLASH",
        message: `the instances ${first.instance} and ${instance} render ${formatRef(ref)} differently`,
        fix: "rename it in one of them, or leave it to one",
      });
    }
    return false;
  };
  /** An instance's Namespace must exist before any step, whichever instance renders it. */
  const isHoisted = ({ object }: ExportItem) =>
    object.apiVersion === "v1" &&
    object.kind === "Namespace" &&
    namespaces.has(object.metadata.name) &&
    Boolean(rendered.set(object.metadata.name, object));

  const instances = inputs.map(({ render, ...instance }) => {
    checkInstanceKey(instance);
    const stays = (item: ExportItem) =>
      !omitted?.has(item.object) && !isHoisted(item) && isFirst(item, instance.name);
    const steps = stepsOf({ render, ...instance }, report)
      .map((step) => ({ ...step, items: step.items.filter(stays) }))
      .filter(({ items }) => items.length > 0);
    return { ...instance, steps };
  });
  for (const { name, namespace, steps } of instances) {
    for (const item of steps.flatMap(({ items }) => items)) {
      item.object = annotated(item.object, { [exportMarker]: `${namespace}/${name}` });
    }
  }
  const names = [...namespaces.keys()]
    .filter((name) => rendered.has(name) || !builtInNamespaces.has(name))
    .sort(compareText);
  const items = names.map((name) => namespaceItem(name, rendered.get(name), namespaces.get(name)));
  return { namespaces: items, instances };
}

function namespaceItem(
  name: string,
  object: KubeObject = { apiVersion: "v1", kind: "Namespace", metadata: { name } },
  wanted: NamespaceMetadata = {},
): ExportItem {
  const metadata = { ...object.metadata };
  for (const key of ["labels", "annotations"] as const) {
    const merged = { ...wanted[key], ...metadata[key] };
    if (Object.keys(merged).length > 0) metadata[key] = merged;
  }
  return { object: { ...object, metadata }, kept: true };
}

function stepsOf({ name: instance, render }: ExportInput, report: Report): ExportStep[] {
  const ofSet = ({ name, objects, shared }: ApplySet, leading: boolean): ExportStep[] => {
    const sorted = objects.toSorted((a, b) => compareRefs(refOf(a), refOf(b)));
    const items = sorted.map((object) => ({
      object,
      kept: Boolean(shared ?? protectionOf(object)),
    }));
    return [{ name, phase: leading ? "crds" : "sets", items }];
  };
  const hooks = render.hooks ?? [];
  for (const hook of hooks) {
    const name = formatRef(refOf(hook.object));
    const phases = phasesOf(hook);
    if (phases.length === 0) {
      report(instance, `the ${hook.events.join(", ")} hook ${name} is left out`);
    } else if (phases.length > 1 && (runsToEnd(refOf(hook.object)) || phases.includes("delete"))) {
      const when = phases[0] === "pre" ? "before" : "after";
      report(instance, `the hook ${name} runs only ${when} the instance is applied`);
    }
  }
  const during = (phase: "pre" | "post" | "delete") =>
    hookSteps(
      hooks.filter((hook) => phasesOf(hook)[0] === phase),
      phase,
    );
  return inOrder(render.sets, ofSet, during("pre"), [...during("post"), ...during("delete")]);
}

/** When a controller can run a hook. It has no moment for tests and rollbacks. */
export function phasesOf({ events }: Hook) {
  const has = (pattern: RegExp) => events.some((event) => pattern.test(event));
  return [
    ...(has(/^pre-(install|upgrade)$/) ? ["pre"] : []),
    ...(has(/^post-(install|upgrade)$/) ? ["post"] : []),
    ...(has(/-delete$/) ? ["delete"] : []),
  ];
}

/** Each Job and Pod is a step. The hooks between them need no wait, so they share one. */
function hookSteps(hooks: readonly Hook[], phase: ExportStep["phase"]): ExportStep[] {
  const steps: ExportStep[] = [];
  for (const [index, { object, ...hook }] of hooks.entries()) {
    const previous = hooks[index - 1];
    if (!previous || runsToEnd(refOf(previous.object)) || runsToEnd(refOf(object))) {
      const name = `${phase}-${object.kind.toLowerCase()}-${object.metadata.name}`;
      steps.push({ name, phase, items: [] });
    }
    // A controller deletes a hook to run it again, which must not happen to one that holds data.
    const item = holdsData(refOf(object))
      ? { object, kept: true }
      : { object, hook, kept: Boolean(protectionOf(object)) };
    steps.at(-1)?.items.push(item);
  }
  return steps;
}

export function isJob({ apiVersion, kind }: Pick<KubeObject, "apiVersion" | "kind">): boolean {
  return apiVersion.startsWith("batch/") && kind === "Job";
}

export function annotated(object: KubeObject, more: Record<string, string>): KubeObject {
  if (Object.keys(more).length === 0) return object;
  const annotations = { ...object.metadata.annotations, ...more };
  return { ...object, metadata: { ...object.metadata, annotations } };
}

const builtInGroups =
  /^([^.]*|(admissionregistration|apiextensions|apiregistration|certificates|coordination|discovery|flowcontrol\.apiserver|networking|node|rbac\.authorization|resource|scheduling|storage)\.k8s\.io)$/;

export function isCustomResource(object: KubeObject): boolean {
  return !builtInGroups.test(refOf(object).group);
}
