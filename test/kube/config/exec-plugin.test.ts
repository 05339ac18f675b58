import { expect, test } from "vitest";
import { sleep } from "../../../src/base/time.js";
import { formatError } from "../../../src/base/errors.js";
import { sharedCluster, testCluster, until, writeKubeconfig } from "../../support/bed/index.js";
import { installScript } from "../../support/registry.js";
import { sandbox } from "../../support/sandbox.js";
import { configMaps, failure, go, open, whoAmI } from "../support.js";

const apiVersion = "client.authentication.k8s.io/v1";

/** Prints the next of `STATUSES` at each run, and records what it was told. */
const issuing = `
const fs = require("node:fs");
fs.appendFileSync("runs", process.env.KUBERNETES_EXEC_INFO + "\\n");
const run = fs.readFileSync("runs", "utf8").split("\\n").length - 2;
const statuses = JSON.parse(process.env.STATUSES);
const status = statuses[run] ?? statuses.at(-1);
console.log(JSON.stringify({ apiVersion: "${apiVersion}", kind: "ExecCredential", status }));`;

async function withPlugin({
  script = issuing,
  statuses = [],
  exec = {},
  access = undefined,
  cluster = {},
}) {
  const shell = await sandbox({ files: { "plugin.cjs": script } });
  const env = [{ name: "STATUSES", value: JSON.stringify(statuses) }];
  const user = {
    exec: { apiVersion, command: process.execPath, args: ["plugin.cjs"], env, ...exec },
  };
  const kubeconfig = writeKubeconfig({
    bed: { ...(access ?? (await sharedCluster())), cluster, user },
  });
  return {
    cluster: await open({ kubeconfig }, {}, { cwd: shell.dir, env: shell.env }),
    runs: () =>
      shell
        .read("runs")
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line)),
  };
}

test("a plugin runs once for many requests, and is told about the cluster if it asks", async () => {
  const { token, server, ca } = await sharedCluster();
  const extensions = [{ name: "client.authentication.k8s.io/exec", extension: { audience: 7 } }];
  const { cluster, runs } = await withPlugin({
    statuses: [{ token }],
    exec: { provideClusterInfo: true },
    cluster: { extensions },
  });
  const users = await Promise.all([1, 2, 3].map(() => whoAmI(cluster)));
  expect(users.map(({ username }) => username)).toEqual(["admin", "admin", "admin"]);
  const info = { server, "certificate-authority-data": btoa(ca), config: { audience: 7 } };
  expect(runs()).toEqual([
    { apiVersion, kind: "ExecCredential", spec: { interactive: false, cluster: info } },
  ]);
});

test("a token is replaced when its time is up", async () => {
  const { token, userToken } = await sharedCluster();
  const statuses = [{ token, expirationTimestamp: "2001-01-01T00:00:00Z" }, { token: userToken }];
  const { cluster } = await withPlugin({ statuses });
  await cluster.version(go);
  expect((await whoAmI(cluster)).username).toBe("user");
});

test("a token that is refused in mid-run is replaced once for all requests", async () => {
  const bed = await testCluster();
  const [first, proxy] = [await bed.limitedUser(), await bed.proxy()];
  const { cluster, runs } = await withPlugin({
    statuses: [{ token: first.token }, { token: bed.token }],
    access: proxy,
  });
  const list = () => cluster.list(configMaps, { ...go, namespace: bed.namespace });
  await list();
  // The server goes on accepting a revoked token from its cache, so the proxy refuses it.
  proxy.intercept = ({ headers }) =>
    headers.authorization.endsWith(first.token) ? { status: 401 } : undefined;
  await Promise.all([list(), list(), list()]);
  expect(runs()).toHaveLength(2);
});

test.each([
  {
    exec: { command: "no-such-plugin", installHint: "brew install it" },
    says: "is not installed\n  failed layer: login\n  fix: brew install it",
  },
  { exec: { interactiveMode: "Always" }, says: "needs a terminal" },
  { exec: { apiVersion: "client.authentication.k8s.io/v1alpha1" }, says: "is not supported" },
  { exec: { apiVersion: `${apiVersion}beta1` }, says: `did not answer in ${apiVersion}beta1` },
  { statuses: [{}], says: "gave neither a token nor a certificate" },
  { script: 'console.log("s3cret")', says: "did not print an ExecCredential" },
  { script: 'console.log("s3cret"); process.exitCode = 3', says: "failed with exit code 3" },
])("a plugin that $says", async ({ says, ...plugin }) => {
  const { cluster } = await withPlugin(plugin);
  const message = formatError(await failure(cluster.version(go)));
  expect(message).toContain(says);
  expect(message).toMatch(/^\S+config:\d+: the credential plugin/);
  expect(message + JSON.stringify(cluster.events)).not.toContain("s3cret");
});

test("what a waiting plugin says is shown at once, and the wait can be interrupted", async () => {
  const { cluster } = await withPlugin({
    script: 'console.error("enter the code ABCD"); setInterval(() => {}, 1000)',
  });
  const interrupt = new AbortController();
  const request = failure(cluster.version(interrupt));
  expect(await until(() => cluster.events[0]?.message)).toMatch(/: enter the code ABCD$/);
  interrupt.abort(new Error("stop"));
  expect((await request).message).toBe("stop");
});

test("a plugin may print YAML, and is found although its env sets another PATH", async () => {
  const [plane, shell] = [await sharedCluster(), await sandbox()];
  const reply = `apiVersion: ${apiVersion}\nkind: ExecCredential\nstatus:\n  token: ${plane.token}`;
  installScript(shell, "sign-in", `console.log(${JSON.stringify(reply)})`);
  const env = [{ name: "PATH", value: process.env.PATH }];
  const kubeconfig = writeKubeconfig({
    bed: { ...plane, user: { exec: { apiVersion, command: "sign-in", env } } },
  });
  expect((await whoAmI(await open({ kubeconfig }, {}, { env: shell.env }))).username).toBe("admin");
});

test.each([
  { name: "gives a token that is refused", script: issuing },
  { name: "fails", script: `${issuing}\nif (run > 0) process.exitCode = 1;` },
])("a plugin that $name in mid-run is run at growing intervals", async ({ script }) => {
  const bed = await testCluster({ create: false });
  const proxy = await bed.proxy();
  const statuses = [{ token: bed.token }, ...[..."abcdefgh"].map((token) => ({ token }))];
  const { cluster, runs } = await withPlugin({ script, statuses, access: proxy });
  await whoAmI(cluster);
  proxy.intercept = () => ({ status: 401 });
  await failure(whoAmI(cluster));
  const started = performance.now();
  for (let n = 0; n < 30; n++) await failure(whoAmI(cluster)).then(() => sleep(10));
  const doublings = Math.floor(Math.log2((performance.now() - started) / 1000 + 1));
  expect(runs().length).toBeLessThanOrEqual(3 + doublings);
  expect(cluster.loginFailure().fix).toMatch(/^sign in to your provider again/);
  expect(cluster.events).toMatchObject([{ level: "warning", fix: cluster.loginFailure().fix }]);
});

test("a run goes on once the user has signed in again", async () => {
  const { token } = await sharedCluster();
  const statuses = [{ token: "old" }, { token: "old" }, { token }];
  const { cluster } = await withPlugin({ statuses });
  await until(() => whoAmI(cluster).catch(() => undefined));
  expect(cluster.loginFailure()).toBeUndefined();
});
