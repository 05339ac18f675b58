import { temporary } from "../../deploy/support.js";
import { serve } from "../registry-server.js";
import { sharedCluster } from "./index.js";

/** A webhook for one resource in the test's namespace. It allows all, once `handle` has resolved. */
export async function webhookFor(bed, resource: string, handle, more = {}) {
  const { ca, key } = await sharedCluster();
  const server = await serve(
    async ({ body }) => {
      const { request, ...type } = JSON.parse(String(body));
      const allowed = { ...type, response: { uid: request.uid, allowed: true } };
      const headers = { "content-type": "application/json" };
      return (await handle(request)) ?? { body: allowed, headers };
    },
    { cert: ca, key },
  );
  const rule = { apiGroups: [""], apiVersions: ["v1"], operations: ["CREATE", "UPDATE"] };
  const webhook = {
    name: "check.timoni.test",
    admissionReviewVersions: ["v1"],
    sideEffects: "None",
    clientConfig: { url: server.origin, caBundle: btoa(ca) },
    namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": bed.namespace } },
    rules: [{ ...rule, resources: [resource] }],
    ...more,
  };
  const configuration = temporary(bed, {
    apiVersion: "admissionregistration.k8s.io/v1",
    kind: "ValidatingWebhookConfiguration",
    metadata: { name: bed.namespace },
    webhooks: [webhook],
  });
  /** Whether the API server calls the webhook now. */
  const inForce = async () => {
    const before = server.requests.length;
    const path = `/api/v1/namespaces/${bed.namespace}/${resource}?dryRun=All`;
    await bed.api.send("POST", path, { body: { metadata: { name: "probe" } } });
    return server.requests.length > before;
  };
  return { configuration, inForce };
}
