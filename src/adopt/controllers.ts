import { notice } from "../base/context.js";
import { dig, textOf } from "../base/data/json.js";
import { kindKey, type KubeObject, refOf } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { managedFields } from "../kube/fields/managed.js";
import { objectsOf, type Render } from "../render/types.js";
import { type ClusterContext, phase } from "../store/context.js";
import type { HelmRelease } from "./helm-release.js";

const fluxKinds = {
  "kustomize.toolkit.fluxcd.io": "Kustomization",
  "helm.toolkit.fluxcd.io": "HelmRelease",
};

/**
 * The Flux or Argo CD resource that manages an object, in words. `app.kubernetes.io/instance` proves
 * nothing, since charts set it too.
 */
export function controllerOf(live: KubeObject): string | undefined {
  const { labels = {}, annotations = {} } = live.metadata;
  for (const [group, kind] of Object.entries(fluxKinds)) {
    const [name, namespace] = [labels[`${group}/name`], labels[`${group}/namespace`]];
    if (name) return `Flux's ${kind} "${name}"${namespace ? ` in namespace ${namespace}` : ""}`;
  }
  // The annotation is APPLICATION:GROUP/KIND:NAMESPACE/NAME. A copy of it names another object.
  const [application, kind, place] =
    annotations["argocd.argoproj.io/tracking-id"]?.split(/:(.*?):/) ?? [];
  const isTracked = kind === kindKey(refOf(live)) && place?.endsWith(`/${live.metadata.name}`);
  const name = isTracked ? application : labels["argocd.argoproj.io/instance"];
  if (name) return `Argo CD's Application "${name}"`;
  const synced = managedFields(live).some((it) =>
    /^argocd-(application-)?controller$/.test(textOf(it.manager)),
  );
  return synced ? "Argo CD" : undefined;
}

/** Flux's labels, which name the HelmRelease of an object. */
const helmReleaseLabels = ["name", "namespace"].map((it) => `helm.toolkit.fluxcd.io/${it}`);

/** Refuses a release that Flux would install again, and takes Flux's labels off any other. */
export async function leaveFlux(
  released: Render,
  { retired }: HelmRelease,
  context: ClusterContext,
) {
  const objects = objectsOf(released);
  const managed = objects.find(({ metadata }) => metadata.labels?.[helmReleaseLabels[0] ?? ""]);
  if (!managed) return undefined;
  const controller = controllerOf(managed);
  const [name = "", namespace = ""] = helmReleaseLabels.map((it) => managed.metadata.labels?.[it]);
  for (const { metadata } of objects) {
    const others = Object.entries(metadata.labels ?? {}).filter(
      ([key]) => !helmReleaseLabels.includes(key),
    );
    metadata.labels = others[0] && Object.fromEntries(others);
  }
  if (retired) return controller;
  const live = await phase(context, "reading the HelmRelease", async ({ cluster, signal }) => {
    const kind = { group: "helm.toolkit.fluxcd.io", kind: "HelmRelease" };
    const served = await cluster.preferredResource(kind, { signal });
    return served && cluster.get({ ...served, namespace, name }, { signal });
  });
  if (live && dig(live, "spec", "suspend") !== true) {
    throw new UserError({
      code: "HELM_RELEASE",
      message: `the Helm release is managed by ${controller}, which would install it again`,
      fix: `run "flux -n ${namespace} suspend helmrelease ${name}" first`,
    });
  }
  if (live) context.emit(notice(`after the take-over, delete ${controller} without resuming it`));
  return controller;
}
