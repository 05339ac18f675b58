import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { createApi, kubeconfigText } from "../../../scripts/bed/api.mjs";
import { until } from "../../../scripts/bed/processes.mjs";
import { startProxy } from "../../../scripts/bed/proxy.mjs";
import { objectHelpers } from "./objects.js";
import { sharedCluster } from "./shared.js";

export { delayAnnotation, outcomeAnnotation } from "../../../scripts/bed/kubelet.mjs";
export { sharedCluster, until };

/** Control planes are shared, so whatever is cluster-wide needs a name of its own. */
export function uniqueName(prefix = "t"): string {
  return `${prefix}-${randomBytes(5).toString("hex")}`;
}

/**
 * Writes a kubeconfig for this test and gives its path. Each entry becomes a context, the first
 * the current one: `{ server, ca, token, namespace? }`, with optional `cluster` and `user` fields.
 */
export function writeKubeconfig(contexts): string {
  const dir = mkdtempSync(join(tmpdir(), "timoni-kubeconfig-"));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  writeFileSync(join(dir, "config"), kubeconfigText(contexts));
  return join(dir, "config");
}

/** One way in to a cluster. `env` is for `sandbox({ env })`. */
function accessTo({ server, ca, token, namespace }) {
  const context = { server, ca, token, namespace };
  const kubeconfig = writeKubeconfig({ bed: context });
  return { ...context, kubeconfig, env: { KUBECONFIG: kubeconfig } };
}

/**
 * A new namespace on a shared control plane, with an administrator's kubeconfig that defaults to
 * it. With `create: false` it is only named. `plane` is a control plane of the test's own.
 */
export async function testCluster(
  options: { name?: string; namespace?: string; create?: boolean; plane?: object } = {},
) {
  const { namespace = uniqueName(), create = true } = options;
  const plane = options.plane ?? (await sharedCluster(options.name));
  const { api } = plane;
  const home = `/api/v1/namespaces/${namespace}`;
  const objects = objectHelpers(api, namespace);
  const admin = accessTo({ ...plane, namespace });
  if (create) await api.post("/api/v1/namespaces", { metadata: { name: namespace } });
  onTestFinished(async () => {
    // Instance records go at once, so that no search across namespaces finds them later.
    await api.send("DELETE", `${home}/secrets`);
    if (plane.longLived) await api.send("DELETE", home);
  });

  return {
    ...admin,
    ...objects,
    api,

    /** A user with rights in this namespace alone: all of them, or the given RBAC rules. */
    async limitedUser(rules = [{ apiGroups: ["*"], resources: ["*"], verbs: ["*"] }]) {
      const metadata = { name: uniqueName("user") };
      const apiGroup = "rbac.authorization.k8s.io";
      const apiVersion = `${apiGroup}/v1`;
      await objects.apply({ apiVersion: "v1", kind: "ServiceAccount", metadata });
      await objects.apply({ apiVersion, kind: "Role", metadata, rules });
      await objects.apply({
        apiVersion,
        kind: "RoleBinding",
        metadata,
        roleRef: { apiGroup, kind: "Role", ...metadata },
        subjects: [{ kind: "ServiceAccount", namespace, ...metadata }],
      });
      const issued = await api.post(`${home}/serviceaccounts/${metadata.name}/token`, { spec: {} });
      const user = accessTo({ ...admin, token: issued.status.token });
      await rulesInForce(user, rules[0]);
      return { ...user, username: `system:serviceaccount:${namespace}:${metadata.name}` };
    },

    /** A recording, fault-injecting proxy (see `startProxy`), with a kubeconfig that uses it. */
    async proxy({ as = admin, ...settings } = {}) {
      const proxy = await startProxy(plane, settings);
      onTestFinished(proxy.stop);
      return Object.assign(proxy, accessTo({ ...as, server: proxy.server }));
    },
  };
}

/** The authoriser learns of a new binding a moment after it is stored. */
async function rulesInForce(user, rule) {
  if (!rule) return;
  const { apiGroups, resources, verbs, resourceNames } = rule;
  const resourceAttributes = {
    namespace: user.namespace,
    group: apiGroups[0],
    resource: resources[0],
    verb: verbs[0],
    name: resourceNames?.[0],
  };
  const api = createApi(user);
  const allowed = async () => {
    const path = "/apis/authorization.k8s.io/v1/selfsubjectaccessreviews";
    const reply = await api.send("POST", path, { body: { spec: { resourceAttributes } } });
    return reply.body.status?.allowed;
  };
  await until(allowed, { what: "the user's Role" }).finally(api.close);
}
