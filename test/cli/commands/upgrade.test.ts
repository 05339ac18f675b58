import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { deleteInstance } from "../../../src/index.js";
import { chartFiles, configMapText, sourceShell } from "../../render/sources/support.js";
import { testCluster } from "../../support/bed/index.js";
import { configMap, job } from "../../support/bed/manifests.js";
import { serve } from "../../support/registry-server.js";
import { sandbox } from "../../support/sandbox.js";
import { instanceShell } from "./support.js";

async function chartShell() {
  const bed = await testCluster();
  const template = configMapText("a", "text: {{ .Values.word }} of {{ .Chart.Version }}");
  const files = chartFiles("web", { "values.yaml": "word: usual\n", "templates/a.yaml": template });
  const shell = await sourceShell({ files, env: bed.env });
  return { shell, bed, text: async () => (await bed.get("v1", "ConfigMap", "a"))?.data.text };
}

test("for a chart, install and upgrade follow Helm's rules", async () => {
  const { shell, text } = await chartShell();
  expect(await shell.run("upgrade app web")).toContain('there is no instance "app" to upgrade');
  for (const it of ["--dry-run", "--dry-run=server", "--dry-run=client"])
    await shell.output(`upgrade -i app web ${it}`);
  expect(await shell.run("install app web", { env: { HELM_KUBECONTEXT: "staging" } })).toContain(
    "pass --kube-context",
  );
  expect(await text()).toBeUndefined();

  await shell.output(
    "upgrade --install app web --set word=own --create-namespace --atomic --wait=watcher --wait-for-jobs --timeout 1m --history-max 3 --take-ownership --dependency-update --debug --dry-run=none",
  );
  expect(await shell.run("install app web")).toContain('instance "app" exists already');
  expect(await shell.run("upgrade app web --force")).toContain("Helm's --force deletes no object");
  await shell.output("upgrade app web");
  expect(await text()).toBe("own of 1.0.0");

  await shell.program("helm", "package web --version 1.1.0");
  const next = "upgrade app web-1.1.0.tgz";
  expect(await shell.run(`${next} --reuse-values --dry-run`)).toContain(
    "defaults of version 1.0.0",
  );
  expect(await shell.run(`${next} --reset-then-reuse-values`)).not.toContain("defaults");
  expect(await text()).toBe("own of 1.1.0");
  await shell.output(`${next} --reset-values`);
  expect(await text()).toBe("usual of 1.1.0");
});

test("no command changes a chart's instance while a variable of Helm's points elsewhere", async () => {
  const { shell, bed, text } = await chartShell();
  await shell.output("install app web");
  await shell.output("upgrade app web --set word=own");
  const refuses = async (line, variable, flag) => {
    const { code, stderr } = await shell.exec(line, { env: { [variable]: "made-up" } });
    expect(stderr, line).toMatch(new RegExp(`${variable} is set[^]*pass ${flag},`));
    expect([code, stderr.includes("made-up")]).toEqual([1, false]);
  };
  for (const line of ["install b web", "apply app web --set word=x", "rollback app", "test app"])
    await refuses(line, "HELM_NAMESPACE", "--namespace");
  for (const [variable, flag] of Object.entries({
    HELM_NAMESPACE: "--namespace",
    HELM_KUBECONTEXT: "--kube-context",
    HELM_KUBEAPISERVER: "--kube-server",
    HELM_KUBECAFILE: "--kube-certificate-authority",
    HELM_KUBETLS_SERVER_NAME: "--kube-tls-server-name",
    HELM_KUBETOKEN: "--kube-token",
    HELM_KUBEASUSER: "--kube-as",
    HELM_KUBEASGROUPS: "--kube-as-group",
  }))
    await refuses("uninstall app", variable, flag);
  expect(await text()).toBe("own of 1.0.0");

  const kubeconfig = parse(readFileSync(bed.env.KUBECONFIG, "utf8"));
  const env = { HELM_NAMESPACE: bed.namespace, HELM_KUBECONTEXT: kubeconfig["current-context"] };
  await shell.output("rollback app 0 --wait=watcher --dry-run=none", { env });
  expect(await text()).toBe("usual of 1.0.0");
  const other = { HELM_NAMESPACE: "other" };
  await shell.output(`upgrade app web --set word=new -n ${bed.namespace}`, { env: other });
  await shell.output("uninstall app --dry-run=server --wait=hookOnly");
  expect(await text()).toBe("new of 1.0.0");
  await deleteInstance({ name: "app", cwd: shell.dir, env: { ...shell.env, ...other } });
  expect(await text()).toBeUndefined();
});

test("Helm's variables mean nothing to a module", async () => {
  const { output, applying, ns } = await instanceShell();
  const env = { HELM_NAMESPACE: "other", HELM_KUBECONTEXT: "other", HELM_KUBETOKEN: "made-up" };
  for (const name of ["a", "b"]) await output(applying([configMap(ns, name)]), { env });
  for (const verb of ["rollback", "test", "uninstall"]) await output(`${verb} app`, { env });
  expect(await output("list")).not.toContain("app");
});

test("--atomic goes back, and --from-helm needs no --install", async () => {
  const { shell, bed, text } = await chartShell();
  await shell.program("helm", "install app web");
  await shell.output("upgrade app web --from-helm");
  const failing = job(bed.namespace, "check", { outcome: "fail" });
  shell.write({ "web/templates/b.yaml": JSON.stringify(failing) });
  expect(await shell.run("upgrade app web --set word=new --atomic")).toMatch(
    /Job.*check[^]*\[exit 1\]/,
  );
  expect(await text()).toBe("usual of 1.0.0");
});

test("--repo, --username, --password and --devel choose the chart", async () => {
  const { shell, bed, text } = await chartShell();
  for (const it of ["1.0.0", "2.0.0-rc.1"])
    await shell.program("helm", `package web -d repo --version ${it}`);
  await shell.program("helm", "repo index repo");
  const server = await serve(({ path, headers, url }) =>
    headers.authorization === `Basic ${btoa("me:pass-word")}` && url.search
      ? { body: readFileSync(shell.path(`repo${path}`)) }
      : { status: 401 },
  );
  const line = `install app web --repo ${server.origin}?sig=made-up --username me`;
  expect(await shell.run(line)).toContain("--username and --password go together");
  const log = await shell.run(`${line} --password pass-word --devel`);
  expect(await text()).toBe("usual of 2.0.0-rc.1");
  const record = await bed.get("v1", "Secret", "timoni.app");
  expect(log + atob(record.data.instance)).not.toMatch(/made-up|pass-word/);
});

test("for a module, both are still other names of apply", async () => {
  const { output, applying, ns } = await instanceShell();
  const line = applying([configMap(ns, "a")]);
  for (const verb of ["upgrade", "install"]) await output(`${line.replace("apply", verb)} --force`);
  expect(await output("list")).toContain("app");
});

test.each([
  ..."install upgrade template rollback uninstall test list history status version"
    .split(" ")
    .map((it) => [it, it]),
  ["upgrade", "apply"],
  ["get values", "inspect values"],
  ["lint", "mod vet"],
  ["package", "mod build"],
  ["pull", "mod pull"],
  ["push", "mod push"],
  ["show values", "mod show config"],
  ["search repo", "mod list"],
  ["create", "mod init"],
  ["registry login", "registry login"],
  ["completion bash", "completion bash"],
])("each flag of helm %s is taken by %s, or gets advice that works", async (verb, ours) => {
  const shell = await sourceShell();
  const help = await shell.program("helm", `${verb} --help`);
  const flags = help.match(/(?<=^ +(-., )?)--[\w-]+|(?<=^ +)-\w(?=, )/gm);
  expect(flags).toContain("--kube-context");
  const isUnknown = (stderr) => /unknown (shorthand )?flag/.test(stderr);
  const attempt = async (flag) => (await shell.exec(`${ours} --help ${flag}=true`)).stderr;
  const unexplained = [];
  for (const flag of flags) {
    const stderr = await attempt(flag);
    if (!isUnknown(stderr)) continue;
    const [fix, other] = /fix: (?!did you mean)(?:use (-[\w-]+))?/.exec(stderr) ?? [];
    if (!fix || (other && isUnknown(await attempt(other)))) unexplained.push(flag);
  }
  expect(unexplained).toEqual([]);
});

test.each([
  ["get values app", "timoni inspect values"],
  ["repo add x https://charts.example.com", "helm+https://"],
  ["dependency build", "timoni mod build"],
  ["package web --version 1.0.0", "timoni mod build"],
  ["hist app", "timoni history"],
  ["inspect readme web", "timoni mod show readme"],
  ["list -a", "all instances are listed"],
  ["rollback app --cleanup-on-fail", "leave it out"],
  ["upgrade app web --verify", "--verify cosign"],
  ["template app nope/web", "no chart repository is named nope"],
  ["mod list nope/web", "no chart repository is named nope"],
  ["lint web", "timoni mod vet"],
  ["upgrade app web --post-renderer x", "--patch"],
  ["install -g web", "give a name"],
  ["apply app web --install", "leave it out"],
  ["template app web --kube-version 1.30", "TIMONI_KUBE_VERSION"],
])("%s names ours", async (line, ours) => {
  const { code, stderr } = await (await sandbox()).exec(line);
  expect([code, stderr.split("fix: ")[1]]).toEqual([1, expect.stringContaining(ours)]);
});
