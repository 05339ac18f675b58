import { textOf } from "../base/data/json.js";
import { kindKey, type KubeObject, refOf } from "../base/data/object.js";
import { managedFields } from "../kube/fields/managed.js";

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
export const helmReleaseLabels = ["name", "namespace"].map((it) => `helm.toolkit.fluxcd.io/${it}`);
