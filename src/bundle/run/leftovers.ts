import { mapConcurrently } from "../../base/concurrency.js";
import { refOf } from "../../base/data/object.js";
import type { Member } from "../../deploy/goal.js";
import { phase } from "../../store/context.js";
import { valueStoreRef } from "../../store/generated.js";
import { type InstanceKey, sameInstance } from "../../store/instance.js";
import { readRecord } from "../../store/records.js";
import { findLeftovers } from "../../store/retained.js";
import { searchSecrets } from "../../store/secret.js";
import { onCluster } from "../fleet.js";
import type { FoundBundle } from "./history.js";

type Searched = Pick<FoundBundle, "bundleRef" | "namespaces">;

/** The bundle's former instances that have left something, each as a member that deletes it. */
export async function formerMembers(
  { bundleRef, namespaces }: Searched,
  present: readonly InstanceKey[],
): Promise<Member[]> {
  const { name: bundle } = bundleRef;
  const context = await onCluster(bundleRef);
  return phase(context, "looking for retained data", async (limited) => {
    const keys = await findLeftovers({ bundle, namespaces }, limited);
    const absent = keys.filter((key) => !present.some((it) => sameInstance(it, key)));
    // The name may be another instance's by now, and then so is what it has left.
    const records = await mapConcurrently(absent, 16, (key) => readRecord(key, limited));
    const installed = { record: undefined, state: {} };
    return absent
      .filter((_, at) => !records[at])
      .map((key) => ({ ...key, context, installed, target: { bundle, leftoversOnly: true } }));
  });
}

/** The copies of the bundle's own generated values. */
export async function findBundleValues({ bundleRef, namespaces }: Searched) {
  const copyIn = (namespace: string) =>
    valueStoreRef({ instance: { name: "", namespace }, bundle: bundleRef.name });
  const likely = async () => (await namespaces()).map(copyIn);
  const search = { fieldSelector: `metadata.name=${copyIn("").name}`, likely };
  const { secrets } = await phase(
    await onCluster(bundleRef),
    "looking for generated values",
    (it) => searchSecrets(search, it),
  );
  return secrets.map(refOf);
}
