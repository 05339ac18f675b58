const clusterScoped =
  /^(Namespace|Node|PersistentVolume|ComponentStatus|Cluster\w+|\w+Class|CustomResourceDefinition|APIService|\w+WebhookConfiguration|\w+AdmissionPolicy(Binding)?|CSIDriver|CSINode|VolumeAttachment|CertificateSigningRequest|FlowSchema|PriorityLevelConfiguration|PodSecurityPolicy|IPAddress|ServiceCIDR|ResourceSlice|DeviceTaintRule|StorageVersionMigration)$/;

/** Whether a kind has no namespace. It is right for Kubernetes' own kinds, and a guess for others. */
export function looksClusterScoped(kind: string): boolean {
  return clusterScoped.test(kind);
}
