import { expect, test } from "vitest";
import { bundleText } from "../bundle/support.js";
import { chartFiles, configMapText, sourceShell } from "../render/sources/support.js";
import { testCluster, uniqueName } from "../support/bed/index.js";
import { configMap, deployment, job, widgetDefinition } from "../support/bed/manifests.js";
import { names } from "../deploy/support.js";

const files = chartFiles("web", {
  "values.yaml": "tag: '1'\nextra: true\ngreeting: hello\nrolling: false\n",
  "templates/a.yaml": `{{ if .Values.extra }}\n${configMapText("extra", "a: b")}{{ end }}`,
  "templates/secret.yaml":
    "apiVersion: v1\nkind: Secret\nmetadata: {name: login}\ndata:\n  password: {{ randAlphaNum 20 | b64enc }}\n",
  "templates/hook.yaml":
    "apiVersion: v1\nkind: ConfigMap\nmetadata:\n  name: upgraded\n  annotations: {helm.sh/hook: pre-upgrade}\n",
  "templates/web.yaml": `apiVersion: apps/v1
kind: Deployment
metadata: {name: web}
spec:
  selector: {matchLabels: {app: web}}
  template:
    metadata:
      labels: {app: web}
      annotations:
        greeting: {{ .Values.greeting }}
        roll: "{{ randAlphaNum 5 }}"
        {{ if .Values.rolling }}token: "{{ randAlphaNum 8 | sha256sum }}"{{ end }}
    spec:
      containers: [{name: web, image: "web:{{ .Values.tag }}"}]
`,
});

async function released(more = "", env = {}) {
  const bed = await testCluster();
  const shell = await sourceShell({ files, env: { ...bed.env, ...env } });
  const helm = (line) => shell.program("helm", line);
  await helm(`install app ./web --set greeting=ahoy${more}`);
  const state = async () => ({
    password: (await bed.get("v1", "Secret", "login")).data.password,
    template: (await bed.get("apps/v1", "Deployment", "web")).spec.template,
  });
  return { ...shell, bed, helm, state, before: await state() };
}

test("a release is taken over with no restart, no hook and no new password", async () => {
  const { bed, helm, run, output, write, state, before } = await released();
  expect(await run("apply app ./web")).toMatch(/take it over with --from-helm[^]*\[exit 1\]/);
  expect(await run("apply app ./web --from-helm --diff")).not.toContain("hook");
  expect(await helm("list -q")).toBe("app\n");
  await output("apply app ./web --from-helm");
  expect([await state(), await names(bed), await helm("list -q")]).toEqual([before, ["extra"], ""]);
  expect(await run("apply app ./web --from-helm --diff")).toContain("[exit 0]");

  expect(await run("apply app ./web")).toMatch(
    /would lose values.*\n.* greeting\n.*inspect values/,
  );
  write({ "values.cue": await output("inspect values app") });
  expect(await run("apply app ./web -f values.cue --diff")).toContain("[exit 0]");
  await output("apply app ./web -f values.cue --set tag=2");
  await output("rollback app 1");
  expect(await state()).toEqual(before);
  await output("apply app ./web -f values.cue");
  expect((await state()).password).toBe(before.password);
});

test("in a bundle, a take-over that changes something is an upgrade, and prunes", async () => {
  const { bed, helm, run, write } = await released();
  const instance = `module: url: "file://web", namespace: "${bed.namespace}", values: extra: false`;
  write({ "b.cue": bundleText(uniqueName(), { app: instance }) });
  expect(await run("bundle apply -f b.cue --from-helm --diff")).toMatch(
    /pre-upgrade hook[^]*extra deleted/,
  );
  expect(await run("bundle apply -f b.cue --from-helm")).toContain("[exit 0]");
  expect([await names(bed), await helm("list -q")]).toEqual([["upgraded"], ""]);
});

test("after a failure with --rollback-on-failure, Helm still works", async () => {
  const { bed, helm, run, state, before } = await released();
  expect(
    await run(
      "apply app ./web --from-helm --set tag=missing --timeout 20s --fail-fast --rollback-on-failure",
    ),
  ).toContain("[exit 1]");
  expect([await state(), await bed.get("v1", "Secret", "timoni.app")]).toEqual([before, undefined]);
  await helm("upgrade app ./web --set tag=3");
  expect((await state()).template.spec.containers[0].image).toBe("web:3");
});

test("a pending release is refused", async () => {
  const { bed, run } = await released();
  const stored = await bed.get("v1", "Secret", "sh.helm.release.v1.app.v1");
  await bed.patch(stored, { metadata: { labels: { status: "pending-upgrade" } } });
  expect(await run("apply app ./web --from-helm")).toContain("is pending-upgrade");
});

test("a take-over that is tried again gets the password that Helm has made meanwhile", async () => {
  const { bed, helm, run, output, write, state, before } = await released();
  const app = `module: url: "file://web", namespace: "${bed.namespace}"`;
  const name = uniqueName();
  write({
    "b.cue": bundleText(name, {
      app,
      next: `module: url: "file://next.yaml", namespace: "${bed.namespace}"`,
    }),
  });
  write({ "next.yaml": JSON.stringify(job(bed.namespace, "check", { outcome: "fail" })) });
  expect(await run("bundle apply -f b.cue --from-helm")).toContain("failed: next");
  await helm("upgrade app ./web --force-conflicts --take-ownership");
  const { password } = await state();
  expect(password).not.toBe(before.password);
  write({ "b.cue": bundleText(name, { app }) });
  await output("bundle apply -f b.cue --from-helm");
  expect((await state()).password).toBe(password);
});

test("the imported revision masks secrets in fields that the chart no longer renders", async () => {
  const bed = await testCluster();
  const template = `{{ $made := randAlphaNum 20 }}
apiVersion: v1
kind: Secret
metadata: {name: login}
stringData: {session: {{ $made | quote }}}
---
${configMapText("urls", "host: db")}{{ if .Values.old }}
  given: db://{{ .Values.user }}:{{ .Values.password }}@db
  basic: {{ print "app:" .Values.password | b64enc }}
  made: db://app:{{ $made }}@db
  sum: {{ sha256sum .Values.password }}
  users: {{ htpasswd "app" .Values.password }}
{{ end }}`;
  const shell = await sourceShell({
    files: chartFiles("db", { "templates/a.yaml": template }),
    env: bed.env,
  });
  await shell.program("helm", "install app ./db --set old=true,user=shop,password=Heron-4711");
  await shell.output("apply app ./db --from-helm --set old=false");
  const shown = await shell.output("inspect manifests app --revision 1 --mask-secrets");
  expect(shown).toMatch(
    /basic: '\*\*\*'\n +given: db:\/\/shop:\*\*\*@db\n +host: db\n +made: db:\/\/app:\*\*\*@db/,
  );
  expect(shown).toMatch(/sum: '\*\*\*'\n +users: app:\*\*\*\n/);
  expect(await shell.run("rollback app --diff")).not.toContain("Heron");
});

test("a release in ConfigMaps is taken over, and one that cannot be found is refused", async () => {
  const { bed, helm, run, output, state, before } = await released("", {
    HELM_DRIVER: "configmap",
  });
  const stored = await bed.get("v1", "ConfigMap", "sh.helm.release.v1.app.v1");
  await bed.patch(stored, { metadata: { labels: { owner: "elsewhere" } } });
  for (const flag of ["", " --from-helm"])
    expect(await run(`apply app ./web${flag}`)).toMatch(
      /not found or cannot be read[^]*\[exit 1\]/,
    );
  await bed.patch(stored, { metadata: { labels: { owner: "helm" } } });
  expect(await run("apply app ./web")).toContain("take it over with --from-helm");
  await output("apply app ./web --from-helm");
  expect([await state(), await helm("list -q")]).toEqual([before, ""]);
});

test("the fields of every program that has run Helm are taken over, and a controller's are not", async () => {
  const { bed, output } = await released(" --server-side=false");
  const write = async (object, manager, data) =>
    bed.api.patch(`${await bed.pathOf(object)}?fieldManager=${manager}`, data);
  const extra = await bed.get("v1", "ConfigMap", "extra");
  const managedFields = extra.metadata.managedFields.map((it) => ({ ...it, manager: "deployer" }));
  await bed.patch(extra, { metadata: { managedFields } });
  const stored = await bed.get("v1", "Secret", "sh.helm.release.v1.app.v1");
  await write(stored, "pulumi-resource-kubernetes", { metadata: { labels: { modifiedAt: "1" } } });
  for (const manager of [
    "terraform-provider-helm_v2.17.0_x5",
    "pulumi-resource-kubernetes",
    "operator",
  ])
    await write(extra, manager, { data: { [manager]: "x" } });
  await output("apply app ./web --from-helm");
  const { data, metadata } = await bed.get("v1", "ConfigMap", "extra");
  expect(data).toEqual({ a: "b", operator: "x" });
  expect(metadata.managedFields.map((it) => it.manager).sort()).toEqual(["operator", "timoni"]);
});

test("after a failed upgrade, what only that revision has made is pruned, and hooks run", async () => {
  const { bed, helm, output, write, state, before } = await released(",extra=false");
  write({ "web/templates/b.yaml": `{{ if .Values.extra }}\n${configMapText("stray")}{{ end }}` });
  await expect(
    helm("upgrade app ./web --no-hooks --set tag=missing --wait --timeout 1s"),
  ).rejects.toThrow();
  expect(await names(bed)).toEqual(["extra", "stray"]);
  await output("apply app ./web --from-helm");
  expect(await names(bed)).toEqual(["upgraded"]);
  expect((await state()).template.spec).toEqual(before.template.spec);
});

test("a release whose install has never succeeded is installed, with its hooks", async () => {
  const bed = await testCluster();
  const hook = job(bed.namespace, "migrate", { outcome: "{{ .Values.outcome }}" });
  hook.metadata.annotations = { "helm.sh/hook": "pre-install" };
  const { run, write, program } = await sourceShell({
    files: chartFiles("c", { "templates/hook.yaml": JSON.stringify(hook) }),
    env: bed.env,
  });
  await expect(program("helm", "install app ./c --set outcome=fail")).rejects.toThrow();
  expect(await run("apply app ./c --from-helm")).toMatch(
    /pre-install hook .* failed[^]*\[exit 1\]/,
  );
  expect(await names(bed)).toEqual([]);
  expect(await run("apply app ./c --from-helm --set outcome=ready")).toContain("[exit 0]");
  expect([await names(bed), await program("helm", "list -q")]).toEqual([["c"], ""]);
  write({ "c/templates/a.yaml": configMapText("c{{ .Release.Revision }}") });
  await run("apply app ./c --reuse-values");
  expect(await names(bed)).toEqual(["c3"]);
});

test("Flux's release is taken over from its own namespace, once the HelmRelease is suspended", async () => {
  const [bed, flux] = [await testCluster(), await testCluster()];
  const definition = widgetDefinition({ versions: ["v2"] });
  definition.metadata.name = "helmreleases.helm.toolkit.fluxcd.io";
  Object.assign(definition.spec, {
    group: "helm.toolkit.fluxcd.io",
    names: { kind: "HelmRelease", plural: "helmreleases" },
  });
  await bed.apply(definition);
  const helmRelease = {
    apiVersion: "helm.toolkit.fluxcd.io/v2",
    kind: "HelmRelease",
    metadata: { name: "shop" },
  };
  await flux.apply(helmRelease);
  const labels = `  labels: {helm.toolkit.fluxcd.io/name: shop, helm.toolkit.fluxcd.io/namespace: ${flux.namespace}}\n`;
  const template = `${configMapText("a")}  annotations: {roll: "{{ randAlpha 5 }}"}\n`;
  const { run, write, program } = await sourceShell({
    files: chartFiles("c", { "templates/a.yaml": template + labels }),
    env: bed.env,
  });
  await program("helm", "install app ./c");
  write({ "c/templates/a.yaml": template });
  const { metadata, ...stored } = await bed.get("v1", "Secret", "sh.helm.release.v1.app.v1");
  await flux.apply({ ...stored, metadata: { name: metadata.name, labels: metadata.labels } });
  await bed.remove({ ...stored, metadata });
  const { roll } = (await bed.get("v1", "ConfigMap", "a")).metadata.annotations;

  expect(await run("apply app ./c --from-helm")).toMatch(/suspend helmrelease shop[^]*\[exit 1\]/);
  await flux.patch(helmRelease, { spec: { suspend: true } });
  expect(await run("apply app ./c --from-helm")).toMatch(/without resuming it[^]*\[exit 0\]/);
  const after = (await bed.get("v1", "ConfigMap", "a")).metadata;
  expect([after.annotations, Object.keys(after.labels).join()]).toEqual([
    { roll },
    expect.not.stringContaining("flux"),
  ]);
  expect((await flux.get("v1", "Secret", metadata.name)).metadata.labels.owner).toBe(
    "helm-taken-over",
  );
});

test("a take-over during which Helm upgrades the release fails, and can be run again", async () => {
  const { bed, helm, run, output } = await released();
  const proxy = await bed.proxy();
  let meddling;
  proxy.intercept = async ({ method, path }) => {
    if (method === "PATCH" && /configmaps\/extra/.test(path) && !path.includes("dryRun"))
      await (meddling ??= helm("upgrade app ./web --reuse-values --force-conflicts"));
  };
  expect(await run(`apply app ./web --from-helm --kubeconfig ${proxy.kubeconfig}`)).toMatch(
    /Helm has changed the release[^]*\[exit 1\]/,
  );
  expect(await helm("list -q")).toBe("app\n");
  await output("apply app ./web --from-helm");
  expect(await helm("list -q")).toBe("");
});

test("a take-over keeps Helm's checksums, time and release number, until something changes", async () => {
  const bed = await testCluster();
  const secret = `{{ $old := (lookup "v1" "Secret" .Release.Namespace "s").data | default dict }}
{{ $cert := genSignedCert "web" nil nil 365 (genCA "ca" 365) }}
apiVersion: v1
kind: Secret
metadata: {name: s}
data:
  password: {{ $old.password | default (randAlpha 12 | b64enc) }}
  crt: {{ $cert.Cert | b64enc }}
  key: {{ $cert.Key | b64enc }}`;
  const template = `${configMapText("a")}  annotations:
    sum: {{ include (print .Template.BasePath "/s.yaml") . | sha256sum | quote }}
    time: {{ now | quote }}
    revision: "{{ .Release.Revision }}"
data: {x: "{{ .Values.x }}"}`;
  const { output, program } = await sourceShell({
    files: chartFiles("c", { "templates/a.yaml": template, "templates/s.yaml": secret }),
    env: bed.env,
  });
  const state = async () => {
    const { sum, time, revision } = (await bed.get("v1", "ConfigMap", "a")).metadata.annotations;
    return { sum, time, revision, data: (await bed.get("v1", "Secret", "s")).data };
  };
  await program("helm", "install app ./c");
  const before = await state();
  await output("apply app ./c --from-helm");
  await output("apply app ./c --diff");
  expect(await state()).toEqual(before);
  await output("apply app ./c --set x=1");
  expect(await state()).toEqual({
    ...before,
    revision: "2",
    time: expect.not.stringContaining(before.time),
  });
});

test("a failed take-over prunes nothing, and its delete runs no hook", async () => {
  const { bed, helm, run, output, write } = await released();
  const hooks = [
    ["post-upgrade", job(bed.namespace, "check", { outcome: "fail" })],
    ["pre-delete", configMap(bed.namespace, "wiped")],
  ];
  for (const [event, object] of hooks) {
    object.metadata.annotations = { "helm.sh/hook": event };
    write({ [`web/templates/${event}.yaml`]: JSON.stringify(object) });
  }
  for (const flag of [" --rollback-on-failure", ""])
    expect(await run(`apply app ./web --from-helm --set extra=false${flag}`)).toContain("[exit 1]");
  await output("delete app");
  expect([await names(bed), await helm("list -q")]).toEqual([["extra", "upgraded"], "app\n"]);
});

test("after a rollback to the imported revision, the objects are still the instance's", async () => {
  const { bed, run, output } = await released();
  await output("apply app ./web --from-helm");
  await output("rollback app 1");
  expect(await run("delete app")).toMatch(/history of the Helm release app stays\n.*kubectl/);
  expect(await names(bed)).toEqual([]);
});

test("a bundle's rollback gives a release whose install had failed back to Helm", async () => {
  const { bed, helm, output, write } = await released();
  const stored = await bed.get("v1", "Secret", "sh.helm.release.v1.app.v1");
  await bed.patch(stored, { metadata: { labels: { status: "failed" } } });
  const name = uniqueName();
  const instance = (url) => `module: url: "file://${url}", namespace: "${bed.namespace}"`;
  write({
    "first.yaml": configMapText("first"),
    "web/templates/wipe.yaml": `${configMapText("wiped")}  annotations: {helm.sh/hook: pre-delete}`,
  });
  for (const more of [{}, { app: instance("web") }]) {
    write({ "b.cue": bundleText(name, { first: instance("first.yaml"), ...more }) });
    await output("bundle apply -f b.cue --from-helm");
  }
  await output(`bundle rollback ${name}`);
  expect([await helm("list -q"), await names(bed)]).toEqual(["app\n", ["extra", "first"]]);
  await output("bundle apply -f b.cue --from-helm");
});

test("no values after a take-over neither drop later ones nor refuse Helm's upgrade", async () => {
  const { run, output, state } = await released();
  const shown = async () => {
    const { metadata, spec } = (await state()).template;
    return `${metadata.annotations.greeting} ${spec.containers[0].image}`;
  };
  for (const line of [
    "apply app ./web --from-helm",
    "apply app ./web --from-helm",
    "upgrade app ./web",
  ])
    await output(line);
  expect(await run("upgrade app ./web --set tag=2")).toMatch(/would lose values[^]*\[exit 1\]/);
  await output("apply app ./web --from-helm --set tag=2");
  await output("upgrade app ./web --from-helm");
  expect(await shown()).toBe("ahoy web:2");
  await output("apply app ./web --set tag=3 --unset greeting");
  expect(await shown()).toBe("hello web:3");
  await output("apply app ./web --from-helm --reset-values");
  expect(await shown()).toBe("hello web:1");
});

test("a failed revision's secrets are masked, and a rollback restores the password that it replaced", async () => {
  const { helm, run, output, write, state, before } = await released();
  write({
    "web/templates/b.yaml": `{{ with .Values.apiToken }}\n${configMapText("stray", "conf: token={{ . }}")}{{ end }}`,
  });
  await expect(
    helm("upgrade app ./web --set tag=missing,apiToken=Heron-4711 --wait --timeout 1s"),
  ).rejects.toThrow();
  expect(await run("apply app ./web --from-helm --diff")).toContain("conf: token=***");
  await output("apply app ./web --from-helm");
  expect((await state()).password).not.toBe(before.password);
  await output("rollback app 1");
  expect(await state()).toEqual(before);
});

test("what Helm has deployed since a failed take-over is what a rollback restores", async () => {
  const { helm, run, output, state } = await released();
  expect(await run("apply app ./web --from-helm --set tag=missing --fail-fast")).toContain(
    "[exit 1]",
  );
  await helm("upgrade app ./web --set tag=5 --force-conflicts --take-ownership");
  await output("apply app ./web --from-helm --set tag=6");
  await output("rollback app");
  expect((await state()).template.spec.containers[0].image).toBe("web:5");
});

test("neither a rollback by Helm nor an object of its install alone makes a take-over an upgrade", async () => {
  const { bed, helm, output, write, state } = await released();
  write({
    "web/templates/once.yaml": `{{ if .Release.IsInstall }}\n${configMapText("once")}{{ end }}`,
    "web/templates/a.yaml": configMapText("number", 'is: "{{ .Release.Revision }}"'),
  });
  for (const line of [
    "uninstall app",
    "install app ./web",
    "upgrade app ./web --no-hooks",
    "rollback app 1",
  ])
    await helm(line);
  const number = async () => (await bed.get("v1", "ConfigMap", "number")).data.is;
  const before = await state();
  await output("apply app ./web --from-helm");
  expect([await state(), await names(bed), await number()]).toEqual([
    before,
    ["number", "once"],
    "1",
  ]);
  await output("apply app ./web --set tag=2");
  expect(await number()).toBe("4");
  await output("delete app");
  expect(await names(bed)).toEqual(["upgraded"]);
});

test("what kubectl has added under Helm stays, also at later upgrades", async () => {
  const { bed, output } = await released();
  const path = await bed.pathOf(await bed.get("v1", "Secret", "login"));
  await bed.api.patch(`${path}?fieldManager=kubectl-patch`, { stringData: { added: "by hand" } });
  for (const flags of ["--from-helm", "--reuse-values --set tag=2"])
    await output(`apply app ./web ${flags}`);
  expect((await bed.get("v1", "Secret", "login")).data.added).toBe(btoa("by hand"));
});

test("what kubectl had set before Helm goes when the chart drops it", async () => {
  const bed = await testCluster();
  const object = deployment(bed.namespace, "web");
  const plain = JSON.stringify(object);
  Object.assign(object.spec.template.spec.containers[0], {
    env: [{ name: "DEBUG", value: "1" }],
    ports: [{ containerPort: 80 }],
  });
  await bed.api.post(
    `${await bed.pathOf({ ...object, metadata: {} })}?fieldManager=kubectl-create`,
    object,
  );
  const files = chartFiles("c", { "templates/a.yaml": JSON.stringify(object) });
  const { output, program, write } = await sourceShell({ files, env: bed.env });
  await program("helm", "install app ./c --take-ownership");
  await output("apply app ./c --from-helm");
  write({ "c/templates/a.yaml": plain });
  await output("apply app ./c");
  const [{ env, ports }] = (await bed.get("apps/v1", "Deployment", "web")).spec.template.spec
    .containers;
  expect([env, ports]).toEqual([undefined, undefined]);
});

test("random names of hooks, numbers in a text and hashed IDs change nothing, nor does an upgrade after a rollback", async () => {
  const { bed, helm, output, write, state } = await released(",rolling=true");
  write({
    "web/templates/a.yaml": configMapText(
      "ids",
      'cron: "{{ randInt 0 59 }} 3 * * *"\n  id: {{ uuidv4 | replace "-" "" | quote }}',
    ),
    "web/templates/hook.yaml": `${configMapText("hook-{{ randAlpha 5 | lower }}")}  annotations: {helm.sh/hook: pre-upgrade}`,
  });
  await helm("upgrade app ./web --reuse-values --no-hooks");
  const all = async () => [
    await state(),
    await names(bed),
    (await bed.get("v1", "ConfigMap", "ids")).data,
  ];
  const before = await all();
  for (const line of ["apply app ./web --from-helm", "rollback app 1", "upgrade app ./web"]) {
    await output(line);
    expect(await all(), line).toEqual(before);
  }
  await output("apply app ./web --reuse-values --set tag=2");
  expect((await all())[2]).toEqual(before[2]);
});

test("objects that the release's chart and values do not give are pointed out", async () => {
  const { run, write } = await released();
  write({ "web/templates/a.yaml": configMapText("extra", "a: before the post-renderer") });
  expect(await run("apply app ./web --from-helm --dry-run")).toMatch(
    /its objects differ\n.*--patch/,
  );
  expect(await run("apply app ./web --from-helm --dry-run --set tag=2")).not.toContain("--patch");
});

test("a delete leaves Helm's claim that was retained once, and the passwords of Helm's install", async () => {
  const bed = await testCluster();
  const template = `${configMapText("a")}{{ if .Values.claim }}
---
{apiVersion: v1, kind: PersistentVolumeClaim, metadata: {name: data}, spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 1Gi}}}}
{{ end }}{{ if .Release.IsInstall }}
---
{apiVersion: v1, kind: Secret, metadata: {name: once}, stringData: {password: "{{ randAlpha 12 }}"}}
{{ end }}`;
  const { output, program } = await sourceShell({
    files: chartFiles("c", { "templates/a.yaml": template }),
    env: bed.env,
  });
  const state = async () => [
    (await bed.get("v1", "PersistentVolumeClaim", "data")).metadata.uid,
    (await bed.get("v1", "Secret", "once")).data,
  ];
  await program("helm", "install app ./c --set claim=true");
  const before = await state();
  for (const line of [
    "apply app ./c --from-helm --set claim=false",
    "apply app ./c --set claim=true",
    "delete app",
    "apply app ./c --set claim=true",
  ])
    await output(line);
  expect(await state()).toEqual(before);
});
