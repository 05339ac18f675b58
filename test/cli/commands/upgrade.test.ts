import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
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

test.each(["install", "upgrade"])("each flag of helm %s is taken or explained", async (verb) => {
  const shell = await sourceShell();
  const flags = (await shell.program("helm", `${verb} --help`)).match(/(?<=^ +(-., )?)--[\w-]+/gm);
  expect(flags).toContain("--create-namespace");
  const unexplained = [];
  for (const flag of flags.filter((it) => !/^--(set-|skip-schema)/.test(it))) {
    const { stderr } = await shell.exec(`${verb} --help ${flag}=true`);
    if (/unknown flag/.test(stderr) && !/fix: (?!did you mean)/.test(stderr))
      unexplained.push(flag);
  }
  expect(unexplained).toEqual([]);
});

test.each([
  ["get values app", "timoni inspect values"],
  ["repo add x https://charts.example.com", "helm+https://"],
  ["dependency build", "timoni mod build"],
  ["package web --version 1.0.0", "timoni mod build"],
  ["lint web", "timoni mod vet"],
  ["upgrade app web --post-renderer x", "--patch"],
  ["install -g web", "give a name"],
  ["apply app web --install", "leave it out"],
  ["template app web --kube-version 1.30", "TIMONI_KUBE_VERSION"],
])("%s names ours", async (line, ours) => {
  const { code, stderr } = await (await sandbox()).exec(line);
  expect([code, stderr.split("fix: ")[1]]).toEqual([1, expect.stringContaining(ours)]);
});
