// What would disturb other tests runs here, on a control plane of its own.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { generate } from "selfsigned";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { startControlPlane } from "../../../scripts/bed/control-plane.mjs";
import { freePorts } from "../../../scripts/bed/processes.mjs";
import { refOf } from "../../../src/base/data/object.js";
import { checkReady, waitForDeletion, waitForReady } from "../../../src/kube/readiness/wait.js";
import { testCluster, until, writeKubeconfig } from "../../support/bed/index.js";
import { configMap } from "../../support/bed/manifests.js";
import { applied, failure, go, installWidgets, long, open, whoAmI, widget } from "../support.js";

const dir = mkdtempSync(join(tmpdir(), "timoni-test-"));
const [certFile, keyFile] = [join(dir, "client.crt"), join(dir, "client.key")];
let plane, client;

beforeAll(async () => {
  const extensions = [{ name: "extKeyUsage", clientAuth: true }];
  client = await generate([{ name: "commonName", value: "holder" }], {
    keyType: "ec",
    algorithm: "sha256",
    extensions,
  });
  writeFileSync(certFile, client.cert);
  writeFileSync(keyFile, client.private);
  const apiServerFlags = [`--client-ca-file=${certFile}`, "--http2-max-streams-per-connection=5"];
  plane = await startControlPlane({ controllers: false, apiServerFlags });
});

afterAll(async () => {
  await plane?.stop();
  rmSync(dir, { recursive: true });
});

test("a client certificate may come as data, as files, from flags or from a plugin", async () => {
  const apiVersion = "client.authentication.k8s.io/v1beta1";
  const status = { clientCertificateData: client.cert, clientKeyData: client.private };
  const env = [
    { name: "REPLY", value: JSON.stringify({ apiVersion, kind: "ExecCredential", status }) },
  ];
  for (const [user, options] of [
    [{ "client-certificate-data": btoa(client.cert), "client-key-data": btoa(client.private) }],
    [{ "client-certificate": certFile, "client-key": keyFile }],
    [{}, { clientCertificate: certFile, clientKey: keyFile }],
    [{ exec: { apiVersion, command: process.execPath, args: ["-p", "process.env.REPLY"], env } }],
  ]) {
    const cluster = await open(
      { kubeconfig: writeKubeconfig({ bed: { ...plane, user } }) },
      options,
    );
    expect((await whoAmI(cluster)).username).toBe("holder");
  }
});

test("watches that fill a connection do not hold up other requests", async () => {
  const cluster = await open(plane);
  const targets = [];
  for (let n = 0; n < 12; n++) {
    targets.push(
      ...(await applied(cluster, configMap((await testCluster({ plane })).namespace, "a"))),
    );
  }
  const custom = async ({ data }) => ({ status: data ? "Current" : "InProgress", message: "" });
  const wait = waitForReady(cluster, targets, { ...long, custom });
  for (const { ref } of targets)
    await cluster.apply(configMap(ref.namespace, "a", { set: "1" }), go);
  await expect(wait).resolves.toBeUndefined();
});

test("an apply and a wait outlast a restart of the API server", async () => {
  const bed = await testCluster({ plane });
  const [admin, cluster] = [await open(bed), await open(await bed.limitedUser())];
  const sent = widget(await installWidgets(bed, admin), bed.namespace);
  const statuses = new Set();
  const onPending = (pending) => statuses.add(pending[0].status);
  const wait = waitForReady(cluster, await applied(cluster, sent), {
    ...long,
    statusGrace: 600_000,
    onPending,
  });
  await until(() => statuses.size > 0);
  let apply;
  await plane.restartApiServer(() => {
    apply = cluster.apply(configMap(bed.namespace, "a"), go);
    return until(() => cluster.events.length > 0);
  });
  expect((await apply).created).toBe(true);
  await bed.setStatus(sent, { conditions: [{ type: "Ready", status: "True" }] });
  await wait;
  expect([...statuses]).toEqual(["InProgress"]);
});

test("an apply waits for a webhook that is not up yet, but not for ever", async () => {
  const bed = await testCluster({ plane });
  const [port] = await freePorts(1);
  await bed.apply({
    apiVersion: "admissionregistration.k8s.io/v1",
    kind: "ValidatingWebhookConfiguration",
    metadata: { name: bed.namespace },
    webhooks: [
      {
        name: "late.timoni.test",
        admissionReviewVersions: ["v1"],
        sideEffects: "None",
        clientConfig: { url: `https://127.0.0.1:${port}`, caBundle: btoa(plane.ca) },
        namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": bed.namespace } },
        rules: [
          { apiGroups: [""], apiVersions: ["v1"], operations: ["*"], resources: ["configmaps"] },
        ],
      },
    ],
  });
  const sent = configMap(bed.namespace, "a");
  const hasty = await open(bed, { patience: 200 });
  const error = await until(() =>
    hasty.apply(sent, { ...go, dryRun: true }).then(
      () => undefined,
      (thrown) => thrown,
    ),
  );
  expect(error).toMatchObject({
    status: 500,
    fix: "check that the webhook's Pods are running, then run again",
  });

  const cluster = await open(bed);
  const apply = cluster.apply(sent, go);
  expect(await until(() => cluster.events[0]?.message)).toBe(
    "waiting up to 30s for the webhook late.timoni.test to answer",
  );
  const webhook = createServer({ cert: plane.ca, key: plane.key }, async (request, response) => {
    const {
      apiVersion,
      kind,
      request: { uid },
    } = await json(request);
    response.setHeader("content-type", "application/json");
    response.end(JSON.stringify({ apiVersion, kind, response: { uid, allowed: true } }));
  }).listen(port, "127.0.0.1");
  onTestFinished(() => webhook.close().closeAllConnections());
  expect((await apply).created).toBe(true);
});

test("an aggregated API that is down is an error for its own kinds only, and never gone", async () => {
  const bed = await testCluster({ plane });
  const group = "down.timoni.test";
  await bed.apply({
    apiVersion: "apiregistration.k8s.io/v1",
    kind: "APIService",
    metadata: { name: `v1.${group}` },
    spec: {
      group,
      version: "v1",
      groupPriorityMinimum: 100,
      versionPriority: 100,
      insecureSkipTLSVerify: true,
      service: { namespace: bed.namespace, name: "absent" },
    },
  });
  await until(
    async () =>
      (await bed.api.send("GET", `/apis/${group}/v1`)).status === 503 &&
      bed.api.get(`/apis/${group}`),
  );
  const cluster = await open(bed);
  expect((await cluster.apply(configMap(bed.namespace, "a"), go)).created).toBe(true);
  expect(
    await cluster.resource({ group: "apps", version: "v1", kind: "Deployment" }, go),
  ).toBeDefined();

  const ref = refOf(widget({ spec: { group } }, bed.namespace));
  const [direct, preferred, [state], deletion] = await Promise.all([
    failure(cluster.get(ref, go)),
    failure(cluster.preferredResource(ref, go)),
    checkReady(cluster, [{ ref }], go),
    failure(waitForDeletion(cluster, [{ ref }], { ...go, timeout: 1000 })),
  ]);
  expect(direct.message).toContain(`cannot tell which kinds ${group}/v1 has on ${plane.server}`);
  expect([preferred.code, state.status, deletion.code]).toEqual([
    "KUBE_DISCOVERY",
    "Unknown",
    "WAIT_TIMEOUT",
  ]);
  expect(cluster.events).toEqual([]);
});
