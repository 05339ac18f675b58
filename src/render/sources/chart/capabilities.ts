import { dig, type Json, listOf, textOf } from "../../../base/data/json.js";

const versionsByGroup = {
  "admissionregistration.k8s.io": "v1 v1alpha1 v1beta1",
  "apiextensions.k8s.io": "v1 v1beta1",
  apps: "v1 v1beta1 v1beta2",
  "authentication.k8s.io": "v1 v1alpha1 v1beta1",
  "authorization.k8s.io": "v1 v1beta1",
  autoscaling: "v1 v2",
  batch: "v1 v1beta1",
  "certificates.k8s.io": "v1 v1alpha1 v1beta1",
  "coordination.k8s.io": "v1 v1alpha2 v1beta1",
  "discovery.k8s.io": "v1 v1beta1",
  "events.k8s.io": "v1 v1beta1",
  extensions: "v1beta1",
  "flowcontrol.apiserver.k8s.io": "v1 v1beta1 v1beta2 v1beta3",
  "internal.apiserver.k8s.io": "v1alpha1",
  "networking.k8s.io": "v1 v1beta1",
  "node.k8s.io": "v1 v1alpha1 v1beta1",
  policy: "v1 v1beta1",
  "rbac.authorization.k8s.io": "v1 v1alpha1 v1beta1",
  "resource.k8s.io": "v1 v1alpha3 v1beta1 v1beta2",
  "scheduling.k8s.io": "v1 v1alpha2 v1beta1",
  "storage.k8s.io": "v1 v1alpha1 v1beta1",
  "storagemigration.k8s.io": "v1beta1",
};

/** What `helm template` gives as `.Capabilities.APIVersions`, whatever the Kubernetes version. */
export const offlineApiVersions: readonly string[] = [
  "v1",
  ...Object.entries(versionsByGroup).flatMap(([group, versions]) =>
    versions.split(" ").map((version) => `${group}/${version}`),
  ),
];

/** The `group/version` and `group/version/Kind` entries that the CRDs among some objects add. */
export function definedApiVersions(objects: readonly Json[]): string[] {
  return objects.flatMap((object) => {
    if (dig(object, "kind") !== "CustomResourceDefinition") return [];
    const [group, kind] = [dig(object, "spec", "group"), dig(object, "spec", "names", "kind")];
    return listOf(dig(object, "spec", "versions"))
      .filter((version) => dig(version, "served") === true)
      .map((version) => `${textOf(group)}/${textOf(dig(version, "name"))}`)
      .flatMap((apiVersion) => [apiVersion, `${apiVersion}/${textOf(kind)}`]);
  });
}
