import { expect, test } from "vitest";
import { bundleText } from "../bundle/support.js";
import { chartFiles, configMapText, sourceShell } from "../render/sources/support.js";
import { testCluster, uniqueName } from "../support/bed/index.js";
import { job } from "../support/bed/manifests.js";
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

async function released(more = "") {
  const bed = await testCluster();
  const shell = await sourceShell({ files, env: bed.env });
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

test("a pending release, and a random value that would change, are refused", async () => {
  const { bed, run } = await released(",rolling=true");
  expect(await run("apply app ./web --from-helm")).toMatch(
    /would replace a credential.*\n.*Deployment\S+:spec.template.metadata.annotations.token\n/,
  );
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
