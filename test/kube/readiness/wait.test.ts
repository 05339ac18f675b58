import { expect, test } from "vitest";
import { refOf } from "../../../src/base/data/object.js";
import { formatError, UserError } from "../../../src/base/errors.js";
import { checkReady, waitForDeletion, waitForReady } from "../../../src/kube/readiness/wait.js";
import { testCluster, until } from "../../support/bed/index.js";
import { configMap, deployment, job } from "../../support/bed/manifests.js";
import {
  applied,
  failure,
  go,
  installWidgets,
  long,
  open,
  release,
  watching,
  widget,
} from "../support.js";

test("objects that were applied ready cost no request", async () => {
  const bed = await testCluster();
  const proxy = await bed.proxy();
  const cluster = await open(proxy);
  const targets = await applied(cluster, configMap(bed.namespace, "a"));
  proxy.requests.length = 0;
  await waitForReady(cluster, targets, { ...long, onPending: () => expect.unreachable() });
  expect(proxy.requests).toEqual([]);
});

test("objects of one kind share one watch, which starts where the apply ended", async () => {
  const bed = await testCluster();
  const proxy = await bed.proxy();
  const cluster = await open(proxy);
  const targets = await applied(
    cluster,
    ...["a", "b", "c"].map((name) => deployment(bed.namespace, name)),
  );
  proxy.requests.length = 0;
  await waitForReady(cluster, targets, long);
  const [first] = proxy.requests;
  expect(first).toMatchObject({
    watch: true,
    path: `/apis/apps/v1/namespaces/${bed.namespace}/deployments`,
  });
  expect(first.query.get("resourceVersion")).toBe(targets[0].object.metadata.resourceVersion);
  expect(
    (await bed.list("apps/v1", "Deployment")).map(({ status }) => status.readyReplicas),
  ).toEqual([1, 1, 1]);
});

test("a shared watch does not take an object's ready past for its present", async () => {
  const bed = await testCluster();
  const cluster = await open(bed);
  const early = await applied(cluster, deployment(bed.namespace, "early"));
  await waitForReady(
    cluster,
    [...early, ...(await applied(cluster, deployment(bed.namespace, "web")))],
    long,
  );
  const changed = await applied(cluster, deployment(bed.namespace, "web", { outcome: "pending" }));
  const error = await failure(
    waitForReady(cluster, [...early, ...changed], { ...go, timeout: 500 }),
  );
  expect(error.message).toContain(`Deployment/${bed.namespace}/web status: 'InProgress'`);
});

test.each([
  { name: "its connection drops", fault: (proxy) => proxy.dropConnections() },
  {
    name: "its version has expired",
    fault(proxy) {
      const expired = { type: "ERROR", object: { kind: "Status", code: 410, reason: "Expired" } };
      const answers = [{ status: 200, body: `${JSON.stringify(expired)}\n` }, { status: 410 }];
      proxy.intercept = ({ path, watch }) =>
        watch && path.endsWith("deployments") ? answers.shift() : undefined;
      proxy.dropConnections();
    },
  },
])("a watch resumes after $name", async ({ fault }) => {
  const bed = await testCluster();
  const proxy = await bed.proxy();
  const cluster = await open(proxy);
  const targets = await applied(cluster, deployment(bed.namespace, "web", { outcome: "pending" }));
  const wait = waitForReady(cluster, targets, long);
  await watching(proxy);
  fault(proxy);
  await release(bed);
  await wait;
  expect((await bed.get("apps/v1", "Deployment", "web")).status.readyReplicas).toBe(1);
});

test.each([{ verbs: ["get", "list"] }, { verbs: ["get"] }])(
  "a user who may only $verbs is served by polling",
  async ({ verbs }) => {
    const bed = await testCluster();
    const user = await bed.limitedUser([
      { apiGroups: ["apps"], resources: ["deployments"], verbs },
    ]);
    const proxy = await bed.proxy({ as: user });
    const cluster = await open(proxy);
    const object = await bed.apply(deployment(bed.namespace, "web", { outcome: "pending" }));
    const wait = waitForReady(cluster, [{ ref: refOf(object), object }], long);
    await until(() =>
      proxy.requests.some(({ path, status }) => path.includes("deployments") && status === 200),
    );
    await release(bed);
    await wait;
    expect(proxy.requests.filter(({ watch }) => watch).map(({ status }) => status)).toEqual([403]);

    const deletion = waitForDeletion(cluster, [{ ref: refOf(object) }], long);
    await bed.remove(object);
    await deletion;
  },
);

test("what is pending is reported with its cause, once for each change", async () => {
  const bed = await testCluster();
  const cluster = await open(bed);
  const targets = await applied(
    cluster,
    deployment(bed.namespace, "web", { outcome: "image-pull" }),
    configMap(bed.namespace, "a"),
  );
  const reports = [];
  const onPending = (pending) =>
    reports.push(pending.map(({ ref, message }) => `${ref.name}: ${message}`).join());
  const wait = waitForReady(cluster, targets, { ...long, onPending });
  await until(() =>
    reports.some((line) => /^web: Available: 0\/1; Pod web-\S+: ImagePullBackOff$/.test(line)),
  );
  await release(bed);
  await wait;
  expect(reports.filter((line, index) => line === reports[index - 1])).toEqual([]);
});

test("a rollback is not failed by the deadline that the last rollout exceeded", async () => {
  const bed = await testCluster();
  const cluster = await open(bed);
  const roll = async (spec) =>
    waitForReady(cluster, await applied(cluster, deployment(bed.namespace, "web", spec)), long);
  await roll({});
  expect((await failure(roll({ outcome: "pending", progressDeadlineSeconds: 1 }))).code).toBe(
    "WAIT_FAILED",
  );
  await roll({});
});

test.each([
  { outcome: "ready", verbs: ["*"], status: "Current" },
  { outcome: "fail", verbs: ["*"], status: "Failed" },
  { outcome: "ready", verbs: ["get", "list"], status: "Current" },
  { outcome: "fail", verbs: ["get", "list"], status: "Failed" },
])(
  "a Job removed by its TTL is $status for a user who may $verbs",
  async ({ outcome, verbs, status }) => {
    const bed = await testCluster();
    const cluster = await open(
      await bed.limitedUser([{ apiGroups: ["*"], resources: ["*"], verbs }]),
    );
    const desired = job(bed.namespace, "migrate", { outcome, ttlSecondsAfterFinished: 0 });
    const object = await bed.apply(desired);
    const ref = refOf(object);
    await until(async () => !(await bed.get("batch/v1", "Job", "migrate")));
    await until(async () =>
      (await bed.list("v1", "Event")).some(({ reason }) => /Completed|Backoff/.test(reason)),
    );
    const error = await waitForReady(cluster, [{ ref, object }], long).catch((thrown) => thrown);
    expect(error?.code).toBe(status === "Failed" ? "WAIT_FAILED" : undefined);
    expect(await checkReady(cluster, [{ ref, desired }, { ref }], go)).toMatchObject([
      { status },
      { status: "NotFound" },
    ]);
  },
);

test("a Job with a TTL that is deleted before it has finished has not succeeded", async () => {
  const bed = await testCluster();
  const cluster = await open(bed);
  const targets = await applied(
    cluster,
    job(bed.namespace, "migrate", { outcome: "pending", ttlSecondsAfterFinished: 0 }),
  );
  await bed.remove(targets[0].object);
  const deadline = new AbortController();
  const onPending = ([{ status }]) =>
    status === "NotFound" && deadline.abort(new UserError({ code: "TIMEOUT", message: "late" }));
  const error = await failure(
    waitForReady(cluster, targets, { ...long, signal: deadline.signal, onPending }),
  );
  expect(error.message).toBe(
    `timeout waiting for: [Job/${bed.namespace}/migrate status: 'NotFound']`,
  );
});

test("a custom resource has a grace in which to get a status, if its kind has one", async () => {
  const bed = await testCluster();
  const cluster = await open(bed);
  const [managed, plain] = await Promise.all([
    installWidgets(bed, cluster),
    installWidgets(bed, cluster, { status: false }),
  ]);
  const targets = await applied(
    cluster,
    widget(managed, bed.namespace),
    widget(plain, bed.namespace),
  );
  expect(await checkReady(cluster, targets, { ...go, statusGrace: 600_000 })).toMatchObject([
    { status: "InProgress", message: "Its controller has not written a status yet" },
    { status: "Current" },
  ]);
  await waitForReady(cluster, targets, { ...long, statusGrace: 1200 });

  const wait = waitForReady(cluster, targets, { ...long, statusGrace: 600_000 });
  await bed.setStatus(targets[0].object, {
    conditions: [{ type: "Stalled", status: "True", reason: "BadSpec", message: "no size" }],
  });
  expect((await failure(wait)).notes).toEqual([`Widget/${bed.namespace}/w: BadSpec: no size`]);
});

test("a module's check decides, and a stage wait puts up with its failure", async () => {
  const bed = await testCluster();
  const cluster = await open(bed);
  const targets = await applied(cluster, configMap(bed.namespace, "a", { status: "InProgress" }));
  const custom = async ({ data }) => ({ status: data.status, message: "by the module" });
  const wait = waitForReady(cluster, targets, { ...long, custom, until: "settled" });
  await bed.patch(targets[0].object, { data: { status: "Failed" } });
  await wait;
  const error = await failure(
    waitForReady(cluster, [{ ref: targets[0].ref }], { ...long, custom }),
  );
  expect(error.message).toBe(
    `failed early due to stalled resources: [ConfigMap/${bed.namespace}/a status: 'Failed']`,
  );
});

test("an interrupt ends a wait with its own reason", async () => {
  const bed = await testCluster();
  const cluster = await open(bed);
  const interrupt = new AbortController();
  const options = {
    ...long,
    signal: interrupt.signal,
    onPending: () => interrupt.abort(new Error("stop")),
  };
  await expect(
    waitForReady(cluster, [{ ref: refOf(configMap(bed.namespace, "a")) }], options),
  ).rejects.toThrow("stop");
});

test("a deletion is awaited until finalizers let go, and a timeout names them", async () => {
  const bed = await testCluster();
  const cluster = await open(bed);
  const held = await bed.apply({
    ...configMap(bed.namespace, "held"),
    metadata: { name: "held", finalizers: ["timoni.test/hold"] },
  });
  const replaced = await bed.apply(configMap(bed.namespace, "replaced"));
  await bed.remove(held);
  const targets = [
    { ref: refOf(held), uid: held.metadata.uid },
    { ref: refOf(replaced), uid: "of-its-predecessor" },
    { ref: { ...refOf(held), group: "retired.timoni.test", kind: "Widget" } },
  ];
  const deadline = new AbortController();
  const onPending = (pending) =>
    pending.length === 1 && deadline.abort(new UserError({ code: "TIMEOUT", message: "late" }));
  const error = await failure(
    waitForDeletion(cluster, targets, { ...long, signal: deadline.signal, onPending }),
  );
  expect(formatError(error).replace(bed.namespace, "ns")).toMatchInlineSnapshot(`
    "ConfigMap/ns/held termination timeout: Held by the finalizers timoni.test/hold
      fix: check that the controllers behind the finalizers are running, then run again"
  `);

  const wait = waitForDeletion(cluster, targets, long);
  await bed.patch(held, { metadata: { finalizers: null } });
  await wait;
});
