import { expect, test } from "vitest";
import { refOf } from "../../../src/base/data/object.js";
import { formatError } from "../../../src/base/errors.js";
import { sleep } from "../../../src/base/time.js";
import { testCluster, until, writeKubeconfig } from "../../support/bed/index.js";
import { configMap } from "../../support/bed/manifests.js";
import { configMaps, failure, go, open } from "../support.js";

/** A client whose next requests meet `faults`, one each. */
async function meeting(faults, settings = {}, options = {}) {
  const bed = await testCluster();
  const proxy = await bed.proxy(settings);
  const cluster = await open(proxy, options);
  await cluster.resource(configMaps, go);
  proxy.requests.length = 0;
  proxy.intercept = () => faults.shift();
  return { bed, proxy, cluster, sent: configMap(bed.namespace, "a", { key: "1" }) };
}

const times = (count, fault) => Array.from({ length: count }, () => fault);

test.each([
  { name: "throttling", fault: { status: 429, headers: { "retry-after": "0" } } },
  {
    name: "a server that is shutting down",
    fault: { status: 503, headers: { "retry-after": "0" } },
  },
  {
    name: "a gateway with no server behind it",
    fault: { status: 502, body: "<html>Bad Gateway</html>" },
  },
  { name: "a cut before the server", fault: { cut: true } },
  { name: "a cut after the server", fault: { cut: true, after: true } },
  { name: "a cut over HTTP/1.1", fault: { cut: true, after: true }, http1: true },
  { name: "half an answer", fault: { status: 200, body: '{"kind":"Con', after: true } },
  { name: "an etcd election", fault: { status: 500, message: "etcdserver: leader changed" } },
  {
    name: "a quota that is not counted yet",
    fault: { status: 403, message: "status unknown for quota: q" },
  },
  {
    // Worded as for a plain quota: https://github.com/helm/helm/issues/9710
    name: "a conflict on one of OpenShift's cluster-wide quotas",
    fault: {
      status: 409,
      message:
        'Operation cannot be fulfilled on clusterresourcequotas.quota.openshift.io "q": the object has been modified',
    },
  },
  ...[
    // k3s: https://github.com/cert-manager/cert-manager/issues/6522
    "proxy error from 127.0.0.1:6443 while dialing 10.42.0.9:8443, code 502: 502 Bad Gateway",
    // GKE: https://github.com/cert-manager/cert-manager/issues/6457
    "No agent available",
    // Cilium: https://github.com/spidernet-io/spiderpool/issues/4428
    "dial tcp 10.96.0.9:443: connect: operation not permitted",
    "net/http: TLS handshake timeout",
    "the server is currently unable to handle the request",
  ].map((cause) => ({
    name: `a webhook that fails with "${cause}"`,
    fault: {
      status: 500,
      message: `Internal error occurred: failed calling webhook "a.test": failed to call webhook: ${cause}`,
    },
  })),
])("an apply outlasts $name", async ({ fault, http1 }) => {
  const { cluster, sent, proxy } = await meeting(times(2, fault), { http1 });
  expect((await cluster.apply(sent, go)).object.data).toEqual({ key: "1" });
  expect(proxy.requests).toHaveLength(3);
});

test("a 404 that names the object only in its message means that it is missing", async () => {
  const body = { kind: "Status", reason: "NotFound", message: 'configmaps "a" not found' };
  const { cluster, sent, proxy } = await meeting([{ status: 404, body: JSON.stringify(body) }]);
  expect([await cluster.get(refOf(sent), go), proxy.requests.length]).toEqual([undefined, 1]);
});

test("Retry-After is kept to", async () => {
  const { cluster, sent } = await meeting([{ status: 429, headers: { "retry-after": "1" } }]);
  const start = performance.now();
  await cluster.apply(sent, go);
  expect(performance.now() - start).toBeGreaterThan(990);
});

test.each([
  {
    fault: { status: 500, message: "field not declared in schema" },
    tries: 1,
    says: /^field not declared/,
  },
  { fault: { status: 429, headers: { "retry-after": "0" } }, tries: 11, says: /overloaded/ },
  {
    fault: { cut: true },
    tries: 6,
    says: /connection to https:\S+ broke, so the request may or may not/,
  },
  {
    fault: { status: 401, message: "Unauthorized" },
    tries: 1,
    says: /did not accept the credentials/,
  },
  {
    fault: { status: 200, body: "<html>Sign in</html>" },
    tries: 1,
    says: /not that of a Kubernetes API server/,
  },
  {
    fault: { status: 302, body: "", headers: { location: "/login" } },
    tries: 1,
    says: /answered 302 Found/,
  },
])("$fault is given up after $tries", async ({ fault, tries, says }) => {
  const { cluster, sent, proxy } = await meeting(times(20, fault));
  expect(formatError(await failure(cluster.apply(sent, go)))).toMatch(says);
  expect(proxy.requests).toHaveLength(tries);
});

test("a write whose answer was lost does not conflict with itself", async () => {
  const lost = { cut: true, after: true };
  const { bed, cluster } = await meeting([1, 2, 3].flatMap(() => [lost, undefined, undefined]));
  const metadata = { name: "lock", namespace: bed.namespace };
  const stored = await cluster.create(
    { apiVersion: "v1", kind: "Secret", metadata, stringData: { holder: "me" } },
    go,
  );
  const replaced = await cluster.replace({ ...stored, data: { holder: btoa("still me") } }, go);
  const body = {
    metadata: { resourceVersion: replaced.metadata.resourceVersion },
    data: { holder: null },
  };
  const patched = await cluster.patch(refOf(stored), { type: "merge", body }, go);
  expect([replaced.data, patched.data]).toEqual([{ holder: btoa("still me") }, undefined]);
  expect(patched).toEqual(await bed.get("v1", "Secret", "lock"));
});

test("a write whose answer was lost still conflicts with another's", async () => {
  const { bed, cluster, sent } = await meeting([{ cut: true }]);
  await bed.apply({ ...sent, data: { key: "theirs" } });
  expect((await failure(cluster.create(sent, go))).reason).toBe("AlreadyExists");
});

test("a JSON patch that may have been applied is not sent again", async () => {
  const { bed, cluster, sent } = await meeting([{ cut: true, after: true }]);
  await bed.apply({
    ...sent,
    metadata: { name: "a", finalizers: ["timoni.test/a", "timoni.test/b"] },
  });
  const body = [{ op: "remove", path: "/metadata/finalizers/0" }];
  expect((await failure(cluster.patch(refOf(sent), { type: "json", body }, go))).code).toBe(
    "CONNECTION",
  );
  expect((await bed.get("v1", "ConfigMap", "a")).metadata.finalizers).toEqual(["timoni.test/b"]);
  await bed.patch(sent, { metadata: { finalizers: null } });
});

test("GOAWAY moves requests to a new connection, and none is lost", async () => {
  const { bed, cluster, proxy } = await meeting([]);
  proxy.intercept = ({ number }) => void (number % 10 === 0 && proxy.goAway());
  const writer = async (name) => {
    for (let n = 0; n < 5; n++) await cluster.create(configMap(bed.namespace, `${name}${n}`), go);
  };
  await Promise.all([..."abcdefgh"].map(writer));
  expect(
    (await bed.list("v1", "ConfigMap")).filter(({ metadata }) => metadata.name.length === 2),
  ).toHaveLength(40);
  expect(proxy.connections).toBeGreaterThan(1);
});

test("a server that stays away is given up, for all requests together", async () => {
  const { cluster, proxy, sent } = await meeting([], {}, { patience: 300 });
  await proxy.stop();
  for (let run = 0; run < 2; run++) {
    expect((await failure(cluster.apply(sent, go))).message).toBe(
      `cannot reach ${proxy.server}: connection refused`,
    );
  }
  expect(cluster.events).toMatchObject([
    { message: `${proxy.server} is not answering; trying again for up to 300ms` },
  ]);
});

test.each([false, true])(
  "a request that hangs ends with its signal (HTTP/1.1: %s)",
  async (http1) => {
    const { cluster, proxy, sent } = await meeting([{ hang: true }], { http1 });
    const interrupt = new AbortController();
    const request = failure(cluster.apply(sent, interrupt));
    await until(() => proxy.requests.length > 0);
    interrupt.abort(new Error("stop"));
    expect((await request).message).toBe("stop");
    expect((await cluster.apply(sent, go)).created).toBe(true);
  },
);

test("a server that throttles all but one request at a time is still served in full", async () => {
  const { bed, cluster, proxy } = await meeting([]);
  let busy = false;
  proxy.intercept = async () => {
    if (busy) return { status: 429, headers: { "retry-after": "0" } };
    busy = true;
    await sleep(40);
    busy = false;
    return undefined;
  };
  const sent = Array.from({ length: 24 }, (_, n) => configMap(bed.namespace, `c${n}`));
  const written = await Promise.all(sent.map((object) => cluster.apply(object, go)));
  expect(written.filter(({ created }) => created)).toHaveLength(24);
});

test("a failure names the login or the rights, and the setting that is in use", async () => {
  const bed = await testCluster();
  const list = async (access, options = {}) =>
    formatError(await failure((await open(access, options)).list(configMaps, go)));
  expect(await list(bed, { token: "old" })).toMatch(/layer: login\n.*new token to --kube-token$/);
  const kubeconfig = writeKubeconfig({ bed: { ...bed, token: "old" } });
  expect(await list({ kubeconfig })).toMatch(/layer: login\n.*credentials at \S+config:\d+$/);
  expect(await list(await bed.limitedUser())).toMatch(/layer: rights\n.*ask an administrator/);
});
