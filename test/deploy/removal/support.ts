export function claim(namespace: string, name: string, { size = "1Gi", ...spec } = {}) {
  const resources = { requests: { storage: size } };
  return {
    apiVersion: "v1",
    kind: "PersistentVolumeClaim",
    metadata: { name, namespace },
    spec: { accessModes: ["ReadWriteOnce"], resources, ...spec },
  };
}

export function annotated(object, annotations) {
  return { ...object, metadata: { ...object.metadata, annotations } };
}

/** The object as it is now, or undefined if it is gone or going. */
export async function liveOf(bed, object) {
  const live = await bed.api.get(await bed.pathOf(object));
  return live?.metadata.deletionTimestamp ? undefined : live;
}

export async function uidOf(bed, object) {
  return (await liveOf(bed, object))?.metadata.uid;
}

export async function ownerOf(bed, object) {
  return (await liveOf(bed, object)).metadata.labels?.["instance.timoni.sh/name"];
}

/** What `kubectl annotate` sends. */
export async function kubectlAnnotate(bed, object, annotations) {
  const path = `${await bed.pathOf(object)}?fieldManager=kubectl-annotate`;
  await bed.api.patch(path, { metadata: { annotations } });
}

/** Creates a claim that the garbage collector deletes with `owner`. */
export async function ownedClaim(bed, owner, name: string) {
  const { apiVersion, kind, metadata } = owner;
  const reference = { apiVersion, kind, name: metadata.name, uid: await uidOf(bed, owner) };
  const data = claim(metadata.namespace, name);
  await bed.apply({ ...data, metadata: { ...data.metadata, ownerReferences: [reference] } });
  return data;
}
