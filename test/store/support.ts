import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { shippedPath } from "../../src/base/package.js";
import { testCluster, until } from "../support/bed/index.js";

/** The chart of `unfinished-runs-v1.json`. Its random value belongs to this file name and length. */
export const sampleChart = {
  "app/Chart.yaml": "{apiVersion: v2, name: app, version: 1.0.0}",
  "app/values.yaml": "{v: one, claim: false, failAt: ''}",
  "app/templates/all.yaml": `apiVersion: v1
kind: Secret
metadata: {name: {{ .Release.Name }} }
data: {password: {{ randAlphaNum 16 | b64enc }} }
---
apiVersion: v1
kind: ConfigMap
metadata: {name: {{ .Release.Name }} }
data: {v: {{ .Values.v }} }
---
apiVersion: v1
kind: ConfigMap
metadata: {name: {{ .Release.Name }}-release-{{ .Release.Revision }} }
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}-farewell
  annotations: {helm.sh/hook: pre-delete}
data: {v: {{ .Values.v }} }
{{- if .Values.claim }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: {{ .Release.Name }} }
spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 1Gi}}}
{{- end }}
{{- if .Values.failAt }}
---
apiVersion: v1
kind: Pod
metadata:
  name: {{ .Release.Name }}-check
  annotations: {helm.sh/hook: {{ .Values.failAt }}, helm.sh/hook-delete-policy: hook-failed}
spec: {restartPolicy: Never, containers: [{name: check, image: "check:crashes"}]}
{{- end }}
`,
};

/** Puts a sample's objects into a new namespace of the name that they were stored in. */
export async function restoreSample(file: string) {
  const bytes = readFileSync(shippedPath("fixtures", "formats", file));
  const sample = JSON.parse(String(file.endsWith(".gz") ? gunzipSync(bytes) : bytes));
  const items = sample.items ?? [sample];
  const { namespace } = items[0].metadata;
  const bed = await testCluster({ namespace, create: false });
  // An earlier test may have restored the same sample.
  await bed.api.send("DELETE", `/api/v1/namespaces/${namespace}`);
  await until(async () => !(await bed.get("v1", "Namespace", namespace)));
  await bed.api.post("/api/v1/namespaces", { metadata: { name: namespace } });

  const uids = new Map();
  const isOwned = ({ metadata }) => Number(metadata.ownerReferences !== undefined);
  for (const item of items.sort((a, b) => isOwned(a) - isOwned(b))) {
    const { uid, creationTimestamp: _, ...metadata } = item.metadata;
    metadata.ownerReferences &&= metadata.ownerReferences.map((it) => ({
      ...it,
      uid: uids.get(it.uid),
    }));
    uids.set(uid, (await bed.apply({ ...item, metadata }, "timoni")).metadata.uid);
  }
  return bed;
}
