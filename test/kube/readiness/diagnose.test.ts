import { expect, test } from "vitest";
import { refOf } from "../../../src/base/data/object.js";
import { formatError } from "../../../src/base/errors.js";
import { checkReady, waitForReady } from "../../../src/kube/readiness/wait.js";
import { testCluster, until } from "../../support/bed/index.js";
import { deployment, job } from "../../support/bed/manifests.js";
import { applied, failure, go, long, open } from "../support.js";

function wording(error, { namespace }) {
  return formatError(error)
    .replaceAll(namespace, "ns")
    .replace(/(web|migrate|user)(-[a-z\d]{5,10})+/g, "$1-x");
}

/** What a wait says when it times out, once the cluster has had a warning to give. */
async function timeOut(bed, sent, access = bed) {
  await bed.apply(sent);
  await until(async () => (await bed.list("v1", "Event")).some(({ type }) => type === "Warning"));
  const settled = async () => {
    const live = await bed.get("apps/v1", "Deployment", "web");
    const pods = await bed.list("v1", "Pod");
    const refused = live.status.conditions?.some(({ type }) => type === "ReplicaFailure");
    return (refused || (live.status.updatedReplicas && pods[0]?.status.conditions)) && live;
  };
  const object = await until(settled);
  const cluster = await open(access);
  return wording(
    await failure(waitForReady(cluster, [{ ref: refOf(object), object }], { ...go, timeout: 0 })),
    bed,
  );
}

test("a crash loop", async () => {
  const bed = await testCluster();
  expect(await timeOut(bed, deployment(bed.namespace, "web", { outcome: "crash-loop" })))
    .toMatchInlineSnapshot(`
    "timeout waiting for: [Deployment/ns/web status: 'InProgress']
      Deployment/ns/web: Available: 0/1
        Pod/ns/web-x: CrashLoopBackOff: container app exited with code 1 (Error), restarts: 3
        event on Pod/web-x: BackOff: Back-off restarting failed container app
      fix: correct the cause above and apply again, or raise --timeout"
  `);
});

test("an image that cannot be pulled", async () => {
  const bed = await testCluster();
  expect(await timeOut(bed, deployment(bed.namespace, "web", { outcome: "image-pull" })))
    .toMatchInlineSnapshot(`
    "timeout waiting for: [Deployment/ns/web status: 'InProgress']
      Deployment/ns/web: Available: 0/1
        Pod/ns/web-x: ImagePullBackOff: container app: Back-off pulling image "example.com/app:1"
        event on Pod/web-x: Failed: Failed to pull image "example.com/app:1": not found
      fix: correct the cause above and apply again, or raise --timeout"
  `);
});

test("a Pod that fits on no node", async () => {
  const bed = await testCluster();
  expect(await timeOut(bed, deployment(bed.namespace, "web", { outcome: "unschedulable" })))
    .toMatchInlineSnapshot(`
    "timeout waiting for: [Deployment/ns/web status: 'InProgress']
      Deployment/ns/web: Available: 0/1
        Pod/ns/web-x: Unschedulable: 0/3 nodes are available: 3 Insufficient cpu.
        event on Pod/web-x: FailedScheduling: 0/3 nodes are available: 3 Insufficient cpu.
      fix: correct the cause above and apply again, or raise --timeout"
  `);
});

test("an exhausted quota", async () => {
  const bed = await testCluster();
  await bed.apply({
    apiVersion: "v1",
    kind: "ResourceQuota",
    metadata: { name: "none" },
    spec: { hard: { pods: "0" } },
  });
  await until(
    async () =>
      (await bed.get("v1", "ResourceQuota", "none")).status.used &&
      bed.get("v1", "ServiceAccount", "default"),
  );
  expect(await timeOut(bed, deployment(bed.namespace, "web"))).toContain(
    'FailedCreate: pods "web-x" is forbidden: exceeded quota: none',
  );
});

test("a user who may not read Pods or events is still told what is known", async () => {
  const bed = await testCluster();
  const user = await bed.limitedUser([{ apiGroups: ["apps"], resources: ["*"], verbs: ["*"] }]);
  expect(await timeOut(bed, deployment(bed.namespace, "web", { outcome: "crash-loop" }), user))
    .toMatchInlineSnapshot(`
    "timeout waiting for: [Deployment/ns/web status: 'InProgress']
      Deployment/ns/web: Available: 0/1
        cannot read its Pods: pods is forbidden: User "system:serviceaccount:ns:user-x" cannot list resource "pods" in API group "" in the namespace "ns"
      fix: correct the cause above and apply again, or raise --timeout"
  `);
});

test("a failed Job shows the end of its log", async () => {
  const bed = await testCluster();
  // With no kubelet there are no logs, so the proxy gives one in the API's form.
  const log = {
    status: 200,
    headers: { "content-type": "text/plain" },
    body: "connecting\nno such table: users\n",
  };
  const proxy = await bed.proxy({
    intercept: ({ path }) => (path.endsWith("/log") ? log : undefined),
  });
  const cluster = await open(proxy);
  const targets = await applied(cluster, job(bed.namespace, "migrate", { outcome: "fail" }));
  await until(async () => (await bed.list("v1", "Event")).some(({ type }) => type === "Warning"));
  expect(wording(await failure(waitForReady(cluster, targets, long)), bed)).toMatchInlineSnapshot(`
    "failed early due to stalled resources: [Job/ns/migrate status: 'Failed']
      Job/ns/migrate: Job Failed. BackoffLimitExceeded: Job has reached the specified backoff limit
        Pod/ns/migrate-x: Error: container app exited with code 1
        event on Job/migrate: BackoffLimitExceeded: Job has reached the specified backoff limit
        the log of Pod/ns/migrate-x, container app, ends with:
          | connecting
          | no such table: users
      fix: correct the cause above and apply again; a Job that is unchanged runs again only if it has the annotation action.timoni.sh/force: enabled"
  `);
  const asked = proxy.requests.find(({ path }) => path.endsWith("/log"));
  expect(Object.fromEntries(asked.query)).toMatchObject({ container: "app", tailLines: "20" });
  expect((await bed.api.send("GET", asked.url)).status).toBe(204);
});

test("a crash loop fails a StatefulSet, in a wait and in a single look", async () => {
  const bed = await testCluster();
  const cluster = await open(bed);
  const [target] = await applied(cluster, {
    ...deployment(bed.namespace, "db", { outcome: "crash-loop" }),
    kind: "StatefulSet",
  });
  const error = await failure(waitForReady(cluster, [target], long));
  expect(error).toMatchObject({ code: "WAIT_FAILED" });
  expect(error.notes[0]).toBe(`StatefulSet/${bed.namespace}/db: Pod db-0: CrashLoopBackOff`);
  expect(await checkReady(cluster, [{ ref: target.ref }], go)).toMatchObject([
    { status: "Failed" },
  ]);
});
