import { expect, test } from "vitest";
import { formatError } from "../../../src/base/errors.js";
import { sharedCluster, testCluster, until, writeKubeconfig } from "../../support/bed/index.js";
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
    says: "is not installed\n  fix: brew install it",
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
