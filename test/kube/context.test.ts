import { execFileSync } from "node:child_process";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Secrets } from "../../src/base/secrets.js";
import { parseCommandLine } from "../../src/cli/args/parse.js";
import { createHost } from "../../src/cli/host.js";
import { chooseNamespace, connect } from "../../src/kube/context.js";
import { sharedCluster } from "../support/bed/index.js";
import { sandbox } from "../support/sandbox.js";
import { go, whoAmI } from "./support.js";

const contexts = (current: string, other: string) =>
  `current-context: a\ncontexts: [{name: a, context: {namespace: ${current}}}, {name: b, context: {namespace: ${other}}}, {name: c}]`;

async function hostFor(line: string, files = {}, system = {}) {
  const { dir, env } = await sandbox({ files, env: { KUBECONFIG: "ambient" } });
  const output = { write() {} };
  const { globals } = parseCommandLine(line.split(" ").filter(Boolean), []);
  return createHost(
    { cwd: dir, env, stdout: output, stderr: output, secrets: new Secrets(), ...go, ...system },
    globals,
  );
}

const defaultNamespace = (host) => chooseNamespace(host.globals.namespace, host);
const legacyDefaultNamespace = (host) => defaultNamespace({ ...host, kube: {} });

test.each([
  { line: "", here: "ambient-a", legacy: "ambient-a" },
  { line: "-n mine --kube-context b", here: "mine", legacy: "mine" },
  { line: "--kube-context b", here: "ambient-b", legacy: "ambient-a" },
  { line: "--kube-context c", here: "default", legacy: "ambient-a" },
  { line: "--kubeconfig other", here: "other-a", legacy: "ambient-a" },
  { line: "--kubeconfig broken", here: "default", legacy: "ambient-a" },
  { line: "--kubeconfig absent", here: "default", legacy: "ambient-a" },
  { line: "--kube-context absent", here: "default", legacy: "ambient-a" },
])("the namespace for $line is $here, and was $legacy", async ({ line, here, legacy }) => {
  const files = {
    ambient: contexts("ambient-a", "ambient-b"),
    other: contexts("other-a", "other-b"),
    broken: "{",
  };
  const host = await hostFor(line, files);
  expect([await defaultNamespace(host), await legacyDefaultNamespace(host)]).toEqual([
    here,
    legacy,
  ]);
});

test("a kubeconfig in a pipe serves both the namespace and the connection", async () => {
  const host = await hostFor("--kubeconfig pipe --kube-server 127.0.0.1:1");
  execFileSync("mkfifo", ["pipe"], { cwd: host.cwd });
  const written = writeFile(join(host.cwd, "pipe"), contexts("one", "two"));
  expect(await defaultNamespace(host)).toBe("one");
  await written;
  expect((await connect(host)).defaultNamespace).toBe("one");
});

test("flags alone reach a cluster, which is closed with the command", async () => {
  const { server, token, ca } = await sharedCluster();
  const access = `--kube-server ${server} --kube-token ${token} --kube-certificate-authority ca.pem`;
  const host = await hostFor(`${access} --kube-as me --kube-as-uid 1 --kube-as-group team`, {
    "ca.pem": ca,
  });
  const cluster = await connect(host);
  expect(await whoAmI(cluster)).toMatchObject({
    username: "me",
    uid: "1",
    groups: ["team", "system:authenticated"],
  });
  await host.scope.close();
  await expect(cluster.version(go)).rejects.toThrow("is closed");
});

test("a runtime cluster's context replaces --kube-context", async () => {
  const host = await hostFor("--kube-context a --kube-server 127.0.0.1:1", {
    ambient: contexts("one", "two"),
  });
  expect((await connect(host, "b")).defaultNamespace).toBe("two");
});

test("a kubeconfig in a pipe serves each of a runtime's clusters", async () => {
  const host = await hostFor("--kubeconfig pipe --kube-server 127.0.0.1:1");
  execFileSync("mkfifo", ["pipe"], { cwd: host.cwd });
  const written = writeFile(join(host.cwd, "pipe"), contexts("one", "two"));
  const clusters = [...(await Promise.all([connect(host, "a"), connect(host, "b")]))];
  await written;
  clusters.push(await connect(host, "b"));
  expect(clusters.map(({ defaultNamespace }) => defaultNamespace)).toEqual(["one", "two", "two"]);
});

test("a plugin gets the terminal when stdin is one, wherever stderr goes", async () => {
  for (const terminal of [true, false]) {
    const host = await hostFor("", {}, { stdinIsTerminal: () => terminal });
    expect(host.kube.interactive).toBe(terminal);
  }
});
