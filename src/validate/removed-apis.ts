import type { KubeObject } from "../base/data/object.js";
import type { Finding } from "./verdict.js";

/** The API version, the minor release that stopped serving it, its successor, and the kinds. */
type Removal = [apiVersion: string, minor: number, successor: string, ...kinds: string[]];

const admission = "admissionregistration.k8s.io";
const flowControl = "flowcontrol.apiserver.k8s.io";
const policies = (verb: string) => [`${verb}AdmissionPolicy`, `${verb}AdmissionPolicyBinding`];
const webhooks = ["MutatingWebhookConfiguration", "ValidatingWebhookConfiguration"];
const devices = ["DeviceClass", "ResourceClaim", "ResourceClaimTemplate", "ResourceSlice"];

/** A row without kinds covers the whole version. */
const removals: Removal[] = [
  ["extensions/v1beta1", 16, "apps/v1", "DaemonSet", "Deployment", "ReplicaSet"],
  ["extensions/v1beta1", 16, "networking.k8s.io/v1", "NetworkPolicy"],
  ["extensions/v1beta1", 16, "", "PodSecurityPolicy"],
  ["extensions/v1beta1", 22, "networking.k8s.io/v1", "Ingress"],
  ["apps/v1beta1", 16, "apps/v1"],
  ["apps/v1beta2", 16, "apps/v1"],
  ["batch/v2alpha1", 21, "batch/v1"],
  [`${admission}/v1beta1`, 22, `${admission}/v1`, ...webhooks],
  ["apiextensions.k8s.io/v1beta1", 22, "apiextensions.k8s.io/v1"],
  ["apiregistration.k8s.io/v1beta1", 22, "apiregistration.k8s.io/v1"],
  ["authentication.k8s.io/v1beta1", 22, "authentication.k8s.io/v1", "TokenReview"],
  ["authorization.k8s.io/v1beta1", 22, "authorization.k8s.io/v1"],
  ["certificates.k8s.io/v1beta1", 22, "certificates.k8s.io/v1", "CertificateSigningRequest"],
  ["coordination.k8s.io/v1beta1", 22, "coordination.k8s.io/v1", "Lease"],
  ["networking.k8s.io/v1beta1", 22, "networking.k8s.io/v1", "Ingress", "IngressClass"],
  ["rbac.authorization.k8s.io/v1beta1", 22, "rbac.authorization.k8s.io/v1"],
  ["scheduling.k8s.io/v1beta1", 22, "scheduling.k8s.io/v1", "PriorityClass"],
  ["storage.k8s.io/v1beta1", 22, "storage.k8s.io/v1", "CSIDriver", "CSINode"],
  ["storage.k8s.io/v1beta1", 22, "storage.k8s.io/v1", "StorageClass", "VolumeAttachment"],
  ["rbac.authorization.k8s.io/v1alpha1", 23, "rbac.authorization.k8s.io/v1"],
  ["scheduling.k8s.io/v1alpha1", 23, "scheduling.k8s.io/v1", "PriorityClass"],
  ["node.k8s.io/v1alpha1", 24, "node.k8s.io/v1"],
  ["storage.k8s.io/v1alpha1", 24, "storage.k8s.io/v1", "CSIStorageCapacity", "VolumeAttachment"],
  ["autoscaling/v2beta1", 25, "autoscaling/v2"],
  ["batch/v1beta1", 25, "batch/v1"],
  ["discovery.k8s.io/v1beta1", 25, "discovery.k8s.io/v1"],
  ["events.k8s.io/v1beta1", 25, "events.k8s.io/v1"],
  ["node.k8s.io/v1beta1", 25, "node.k8s.io/v1"],
  ["policy/v1beta1", 25, "policy/v1", "PodDisruptionBudget"],
  ["policy/v1beta1", 25, "", "PodSecurityPolicy"],
  ["autoscaling/v2beta2", 26, "autoscaling/v2"],
  [`${flowControl}/v1beta1`, 26, `${flowControl}/v1`],
  ["storage.k8s.io/v1beta1", 27, "storage.k8s.io/v1", "CSIStorageCapacity"],
  [`${flowControl}/v1beta2`, 29, `${flowControl}/v1`],
  [`${flowControl}/v1beta3`, 32, `${flowControl}/v1`],
  [`${admission}/v1alpha1`, 32, `${admission}/v1`, ...policies("Validating")],
  [`${admission}/v1beta1`, 34, `${admission}/v1`, ...policies("Validating")],
  ["storage.k8s.io/v1alpha1", 35, "storage.k8s.io/v1", "VolumeAttributesClass"],
  ["certificates.k8s.io/v1alpha1", 37, "certificates.k8s.io/v1", "ClusterTrustBundle"],
  ["networking.k8s.io/v1beta1", 37, "networking.k8s.io/v1", "IPAddress", "ServiceCIDR"],
  ["storage.k8s.io/v1beta1", 37, "storage.k8s.io/v1", "VolumeAttributesClass"],
  [`${admission}/v1alpha1`, 38, `${admission}/v1`, ...policies("Mutating")],
  ["resource.k8s.io/v1beta1", 38, "resource.k8s.io/v1", ...devices],
  ["resource.k8s.io/v1beta2", 39, "resource.k8s.io/v1", ...devices],
  [`${admission}/v1beta1`, 40, `${admission}/v1`, ...policies("Mutating")],
];

/** A violation if the object's API version is gone in `kubeVersion`, such as `v1.31.2-eks`. */
export function checkRemoval({ apiVersion, kind }: KubeObject, kubeVersion: string): Finding[] {
  const target = Number(/^v?1\.(\d+)/.exec(kubeVersion)?.[1]);
  return removals
    .filter(([version, minor]) => version === apiVersion && minor <= target)
    .filter(([, , , ...kinds]) => kinds.length === 0 || kinds.includes(kind))
    .map(([, minor, successor]) => ({
      path: "apiVersion",
      message: `${apiVersion} ${kind} was removed in Kubernetes 1.${minor}, and the target is 1.${target}`,
      fix: successor ? `use ${successor}` : "drop the object: it has no successor",
    }));
}
