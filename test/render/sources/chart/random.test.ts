import fc from "fast-check";
import { expect, test } from "vitest";
import { testCluster, uniqueName } from "../../../support/bed/index.js";
import { chartFiles, configMapText, sourceShell } from "../support.js";

const secretText = (lines: string, name = "s") =>
  `apiVersion: v1\nkind: Secret\nmetadata: {name: ${name}}\nstringData:\n${lines.replace(/^/gm, "  ")}\n`;

/** A chart `c` with one template, on a fresh namespace. */
async function chartBed(template: string, values = "{}") {
  const bed = await testCluster();
  const files = chartFiles("c", { "values.yaml": values, "templates/a.yaml": template });
  const shell = await sourceShell({ files, env: bed.env });
  const line = (given: object, flags = "") => {
    shell.write({ "v.json": JSON.stringify({ given: true, ...given }) });
    return `apply app ./c -f v.json ${flags}`.trim();
  };
  const data = async (name = "s") => {
    const entries = Object.entries((await bed.get("v1", "Secret", name))?.data ?? {});
    return Object.fromEntries(entries.map(([key, it]) => [key, atob(it)]));
  };
  return {
    bed,
    shell,
    data,
    field: (key: string) => `Secret/${bed.namespace}/s:data.${key}`,
    edit: (text: string) => shell.write({ "c/templates/a.yaml": text }),
    /** Resolves to the Secret's data. */
    apply: (given = {}, flags = "") => shell.output(line(given, flags)).then(() => data()),
    run: (given = {}, flags = "") => shell.run(line(given, flags)),
  };
}

const perUser = (value: string) =>
  secretText(`{{- range .Values.users }}\n{{ . }}: {{ ${value} | quote }}\n{{- end }}`);
const inOneField = (text: string) =>
  secretText(`all: |\n  {{- range .Values.users }}\n${text.replace(/^/gm, "  ")}\n  {{- end }}`);
const guarded = `{{ $old := (lookup "v1" "Secret" .Release.Namespace "s").data | default dict }}`;
const inText = (pattern: (user: string) => string) => (data, user) =>
  new RegExp(pattern(user)).exec(data.all)?.[1];

test.each([
  { how: "a key each", template: perUser("randAlphaNum 16") },
  { how: "a key each, transformed", template: perUser("randAlphaNum 16 | sha256sum | trunc 20") },
  {
    how: "a key each, with a lookup",
    template: guarded + "\n" + perUser("get $old . | b64dec | default (randAlphaNum 16)"),
  },
  {
    how: "a line each",
    template: inOneField("{{ . }}={{ randAlphaNum 16 }}"),
    read: inText((it) => `${it}=(\\w+)`),
  },
  {
    how: "a section each",
    template: inOneField("[{{ . }}]\npassword = {{ randAlpha 16 | lower }}"),
    read: inText((it) => `${it}]\npassword = (\\w+)`),
  },
  {
    how: "an item each",
    template: inOneField("- password: {{ randAlpha 16 }}\n  username: {{ . }}"),
    read: inText((it) => `(\\w+)\n  username: ${it}`),
  },
  {
    how: "a block each",
    template: inOneField(
      "user {{ . }} {\n  rights all\n  quota none\n  password {{ randAlpha 16 }}\n}",
    ),
    read: inText((it) => `${it} {[^}]*password (\\w+)`),
  },
  {
    how: "a rule each",
    template: inOneField("user {{ . }} on ~* &* >{{ randAlpha 16 }}"),
    read: inText((it) => `${it} on.*>(\\w+)`),
  },
  {
    how: "a number each",
    template: secretText(
      "all: |\n  {{- range $i, $it := .Values.users }}\n  USER_{{ $i }}={{ $it }}\n  PASS_{{ $i }}={{ randAlpha 16 }}\n  {{- end }}",
    ),
    read: inText((it) => `=${it}\n\\w+=(\\w+)`),
  },
])(
  "users who come, go and change places keep their own passwords: $how",
  async ({ template, read = (data, user) => data[user] }) => {
    const { apply } = await chartBed(template);
    const everyone = ["ann", "bob", "cat", "dan"];
    const steps = fc.sample(fc.shuffledSubarray(everyone, { minLength: 1 }), {
      seed: 7,
      numRuns: 3,
    });
    const owners = new Map<string, string>();
    let before = new Map<string, string>();
    for (const users of [
      ["fay"],
      ["eve"],
      ["bob", "eve"],
      ...steps.flatMap((it) => [everyone, it]),
    ]) {
      const data = await apply({ users });
      const now = new Map(users.map((user) => [user, read(data, user)]));
      for (const [user, password] of now) {
        expect([password, owners.get(password) ?? user]).toEqual([
          before.get(user) ?? expect.any(String),
          user,
        ]);
        owners.set(password, user);
      }
      before = now;
    }
  },
);

test("a value stays with its field when another is given, the template is renamed, and its length changes", async () => {
  const text = (length: number, ...keys: string[]) =>
    secretText(
      keys
        .map(
          (it) =>
            `${it}: {{ if .Values.${it} }}{{ .Values.${it} }}{{ else }}{{ randAlpha ${length} }}{{ end }}`,
        )
        .join("\n"),
    );
  const { apply, shell, edit, run } = await chartBed(text(20, "admin", "db"));
  const first = await apply();
  edit(configMapText("a", "a: b"));
  shell.write({ "c/templates/z.yaml": text(30, "db", "admin") });
  expect(await apply()).toEqual(first);
  const chosen = { ...first, admin: "chosen-by-hand" };
  expect(await apply({ admin: chosen.admin })).toEqual(chosen);
  expect(await apply()).toEqual(chosen);
  expect(await run({}, "--diff")).toContain("[exit 0]");
});

test("a list of passwords whose length changes is refused, with the value to give", async () => {
  const template = `{{ $all := list }}{{ range .Values.users }}{{ $all = append $all (randAlphaNum 10) }}{{ end }}
${secretText(`client-passwords: {{ .Values.client.passwords | default $all | join "," | quote }}
first: {{ .Values.client.passwords | default $all | first | quote }}
users: {{ join "," .Values.users }}
broker: {{ randAlphaNum 10 | quote }}`)}`;
  const { apply, run, field, data } = await chartBed(template, "client: {}");
  const first = await apply({ users: ["a", "b"] });
  for (const users of [["guest", "a", "b"], ["b"], ["b", "a"]]) {
    expect(await run({ users })).toContain(
      `give the value client.passwords, or replace that value alone, wherever the chart puts it, with --regenerate ${field("client-passwords")}`,
    );
  }
  expect(await data()).toEqual(first);
  const renewed = await apply({ users: ["c"] }, `--regenerate ${field("client-passwords")}`);
  expect(renewed.broker).toBe(first.broker);
  expect(Object.values(first).join()).not.toContain(renewed.first);
});

const certificates = `{{ $ca := genCA "ca" 30 }}{{ $leaf := genSignedCert "web" nil (list .Values.host) 30 $ca }}{{ $password := randAlphaNum 16 }}
${secretText(`ca: {{ $ca.Cert | quote }}
crt: {{ $leaf.Cert | quote }}
key: {{ $leaf.Key | quote }}
password: {{ $password | quote }}
url: "db://app:{{ $password }}@{{ .Values.db }}/"
auth: {{ htpasswd .Values.user $password | quote }}`)}`;
const settings = "{host: a.example, user: ann, db: one}";
const changedKeys = (a, b) => Object.keys(a).filter((key) => a[key] !== b[key]);

test("a hash or certificate is made anew only when its inputs change, under the kept CA", async () => {
  const { apply } = await chartBed(certificates, settings);
  const first = await apply();
  const second = await apply({ host: "b.example", db: "two" });
  expect(changedKeys(first, second)).toEqual(["crt", "key", "url"]);
  expect(second.url).toBe(`db://app:${first.password}@two/`);
  expect(changedKeys(second, await apply({ host: "b.example", db: "two", user: "bob" }))).toEqual([
    "auth",
  ]);
});

test("small numbers stay, although the text around them has the same digits", async () => {
  const { apply } = await chartBed(
    secretText(
      "cron: '{{ randInt 0 9 }} {{ randInt 0 9 }} # 0 1 2 3 4 5 6 7 8 9'\nv: v{{ .Values.v }}",
    ),
  );
  const first = await apply({ v: 1 });
  expect([await apply({ v: 1 }), await apply({ v: 2 })]).toEqual([first, { ...first, v: "v2" }]);
});

test("a key and a CA that only sign a certificate are kept with it", async () => {
  const template = `{{ $ca := genCAWithKey "ca" 30 (genPrivateKey "ecdsa") }}
${secretText('crt: {{ (genSignedCert "web" nil nil 30 $ca).Cert | quote }}\nv: v{{ .Values.v }}')}`;
  const { apply } = await chartBed(template);
  expect(changedKeys(await apply({ v: 1 }), await apply({ v: 2 }))).toEqual(["v"]);
});

test("credentials that another tool has made are read back, and one that cannot be is refused", async () => {
  const { bed, shell, apply, run, field } = await chartBed(certificates, settings);
  const [made] = await shell.objects("./c");
  await bed.apply({ ...made, metadata: { name: "s" } }, "kubectl");
  expect(await apply()).toEqual(made.stringData);
  expect(await run({ host: "b.example" })).toContain(`--regenerate ${field("ca")}`);
  const renewed = await apply({ host: "b.example" }, `--regenerate ${field("ca")}`);
  expect(changedKeys(made.stringData, renewed)).toEqual(["ca", "crt", "key"]);
});

test.each([
  "randAlphaNum 16 | sha256sum",
  'print "x-" (randAlphaNum 16)',
  'print "x:" (randAlphaNum 16)',
  "randAlphaNum 16 | b64enc",
  '"changeme"',
])("a chart that would turn a password into %s is refused", async (value) => {
  const text = (it: string) =>
    secretText(`a: {{ ${it} | quote }}\nb: {{ randAlphaNum 16 | quote }}`);
  const { apply, edit, run, field } = await chartBed(text("randAlphaNum 16"));
  const first = await apply();
  edit(text(value));
  expect(await run()).toMatch(/would replace a credential that is in use\n.*s:data\.a\n/);
  expect(changedKeys(first, await apply({}, `--regenerate ${field("a")}`))).toEqual(["a"]);
});

test("a password that was changed by hand stays, and so does one that a failed run was to replace", async () => {
  const hook = `{{ if .Values.fail }}\n---\n{apiVersion: v1, kind: ConfigMap, metadata: {name: h, annotations: {helm.sh/hook: pre-upgrade}}, data: {"no key": x}}{{ end }}`;
  const { bed, apply, run } = await chartBed(
    secretText("a: {{ randAlpha 16 }}\nb: {{ randAlpha 16 | sha256sum | quote }}") + hook,
  );
  const first = await apply();
  expect(await run({ fail: true }, "--regenerate-random")).toContain("hook ConfigMap");
  expect(await apply()).toEqual(first);
  await bed.patch(await bed.get("v1", "Secret", "s"), { data: { a: btoa("rotated by hand") } });
  expect(await apply()).toEqual({ ...first, a: "rotated by hand" });
});

test("a password that no value would give keeps its text, also through a delete and a new name", async () => {
  const keys = {
    hex: "randAlpha 32 | sha256sum",
    joined: "print (randAlpha 6) (randNumeric 6)",
    cut: "randAlpha 64 | trunc (int .Values.length)",
    lower: "randAlpha 16 | lower",
  };
  const template = secretText(
    Object.entries(keys)
      .map(([key, it]) => `${key}: {{ ${it} | quote }}`)
      .join("\n"),
  );
  const { bed, shell, apply, data, field } = await chartBed(template, "length: 10");
  await shell.program("helm", "install app ./c");
  await bed.patch(await bed.get("v1", "Secret", "s"), { data: { lower: btoa("Set-By-Hand") } });
  const first = await data();
  expect([await apply({}, "--from-helm"), await apply(), await apply({ length: 20 })]).toEqual([
    first,
    first,
    first,
  ]);
  await shell.output("delete app");
  await shell.output("apply other ./c --set length=20");
  expect(await data()).toEqual(first);
  await shell.output(`apply other ./c --set length=20 --regenerate ${field("hex")}`);
  expect(changedKeys(first, await data())).toEqual(["hex"]);
});

test("a password that the chart only looks up outlives a delete", async () => {
  const template = `${guarded}\n${secretText("a: {{ if $old.a }}{{ $old.a | b64dec }}{{ else }}{{ randAlpha 16 }}{{ end }}")}`;
  const { bed, shell, apply } = await chartBed(template);
  await bed.apply(
    {
      apiVersion: "v1",
      kind: "Secret",
      metadata: { name: "s" },
      stringData: { a: "made-long-ago" },
    },
    "kubectl",
  );
  await apply();
  await shell.output("delete app");
  expect(await apply()).toEqual({ a: "made-long-ago" });
});

test("a chart that looks up its own password adds no revision when nothing changes", async () => {
  const template = `${guarded}\n${secretText("a: {{ if $old.a }}{{ $old.a | b64dec }}{{ else }}{{ randAlpha 16 }}{{ end }}\nuser: ann")}`;
  const { shell, apply } = await chartBed(template);
  expect(await apply()).toEqual(await apply());
  expect(JSON.parse(await shell.output("history app -o json"))).toHaveLength(1);
});

const fleeting = `apiVersion: batch/v1
kind: Job
metadata: {name: migrate-{{ randAlphaNum 5 | lower }}}
spec: {template: {spec: {restartPolicy: Never, containers: [{name: c, image: "task:{{ .Values.v }}", env: [{name: DB_PASS, value: {{ randAlpha 12 }}}]}]}}}
---
apiVersion: v1
kind: Service
metadata:
  name: web
  annotations: {restart: {{ randAlphaNum 12 | quote }}, apiKey: {{ randAlphaNum 12 | quote }}}
spec: {selector: {id: x{{ randAlphaNum 5 }}}, ports: [{port: 80}]}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: data-{{ now | unixEpoch }}-{{ randAlpha 4 | lower }}}
spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 1Gi}}}
---
${configMapText("stamp", 'at: "{{ now }}"')}`;

test("values that exist to differ are made anew at a real upgrade alone, and move no plan's ID", async () => {
  const { bed, apply, run } = await chartBed(fleeting, "v: 1");
  const state = async () => {
    const { metadata, spec } = await bed.get("v1", "Service", "web");
    const names = async (version, kind) =>
      (await bed.list(version, kind)).map((it) => it.metadata.name).join();
    const { data } = await bed.get("v1", "ConfigMap", "stamp");
    return {
      ...metadata.annotations,
      ...spec.selector,
      ...data,
      pass: (await bed.list("batch/v1", "Job"))[0].spec.template.spec.containers[0].env[0].value,
      job: await names("batch/v1", "Job"),
      claim: await names("v1", "PersistentVolumeClaim"),
    };
  };
  const reviewed = async (given: object) =>
    apply(given, `--expect-plan ${/plan: (\w+)/.exec(await run(given, "--diff"))[1]}`);
  await reviewed({});
  const first = await state();
  await apply({ unused: 1 });
  expect(await state()).toEqual(first);
  await reviewed({ v: 2 });
  expect(changedKeys(first, await state())).toEqual(["restart", "at", "job"]);
});

test("random and generated values follow their objects to a renamed instance", async () => {
  const { bed, shell, data } = await chartBed(
    `${secretText("a: {{ randAlpha 16 | sha256sum | quote }}")}---
{{ if not (lookup "v1" "Secret" .Release.Namespace "once") }}\n${secretText("a: {{ randAlpha 16 }}", "once")}{{ end }}`,
  );
  shell.write({
    "m/cue.mod/module.cue": 'module: "example.com/m"\nlanguage: version: "v0.17.1"',
    "m/values.cue": "package main\nvalues: {}",
    "m/timoni.cue": `package main
values: password: string @timoni(generate:password:QUEUE)
timoni: {apiVersion: "v1alpha1", instance: config: metadata: {name: string @tag(name), namespace: string @tag(namespace)}, apply: app: [{
  apiVersion: "v1", kind: "Secret", metadata: {name: "queue", namespace: "${bed.namespace}"}, stringData: password: values.password
}]}`,
  });
  const name = uniqueName();
  const deploy = async (suffix: string) => {
    const instance = (key: string) =>
      `${key}${suffix}: {module: url: "file://${key}", namespace: "${bed.namespace}"}`;
    shell.write({
      "b.cue": `bundle: {apiVersion: "v1alpha1", name: "${name}", instances: {${instance("c")}, ${instance("m")}}}`,
    });
    await shell.output("bundle apply -f b.cue --prune-instances");
    return [await data(), await data("queue"), await data("once")];
  };
  const first = await deploy("1");
  expect([await deploy("2"), await deploy("2")]).toEqual([first, first]);
});

test("a run that goes on with a stopped one waits for the same Job", async () => {
  const { bed, shell, apply } = await chartBed(fleeting, "v: 1");
  const jobs = async () => (await bed.list("batch/v1", "Job")).map((it) => it.metadata.name);
  await apply();
  const first = await jobs();
  const run = JSON.stringify({ operation: "upgrade", outcome: "running" });
  await bed.patch(await bed.get("v1", "Secret", "timoni.app"), {
    metadata: { annotations: { "status.timoni.sh/run": run } },
  });
  await shell.output("apply app ./c -f v.json");
  expect(await jobs()).toEqual(first);
});

test("a password that was changed by hand outlives a rollback and a delete, also if it contains the old one", async () => {
  const { bed, shell, apply, data } = await chartBed(
    `{{ $a := randAlpha 16 }}\n${secretText('a: {{ $a }}\nurl: "db://app:{{ $a }}@{{ .Values.db }}"')}`,
  );
  const change = async (a: string) =>
    bed.patch(await bed.get("v1", "Secret", "s"), { data: { a: btoa(a) } });
  const longer = `${(await apply({ db: "one" })).a}b`;
  await change(longer);
  expect(await apply({ db: "two" })).toEqual({ a: longer, url: `db://app:${longer}@two` });
  await shell.output("rollback app");
  expect(await data()).toEqual({ a: longer, url: `db://app:${longer}@one` });
  await change("changed-again");
  await shell.output("delete app");
  expect(await apply({ db: "one" })).toEqual({
    a: "changed-again",
    url: "db://app:changed-again@one",
  });
});

test("a joined password stays through a reinstall, and a change that cannot be read back is refused", async () => {
  const { bed, shell, apply, run } = await chartBed(
    `{{ $a := print (randAlpha 4) "-" (randNumeric 4) }}\n${secretText('a: {{ $a }}\nurl: "db://app:{{ $a }}@{{ .Values.db }}"')}`,
  );
  const { a } = await apply({ db: "one" });
  await shell.output("delete app");
  expect((await apply({ db: "two" })).a).toBe(a);
  await bed.patch(await bed.get("v1", "Secret", "s"), { data: { a: btoa("changedByHand") } });
  expect(await run({ db: "two" })).toContain("would replace a credential");
});

test("a rollback keeps a looked-up password that was changed by hand", async () => {
  const template = `${guarded}\n${secretText("a: {{ if $old.a }}{{ $old.a | b64dec }}{{ else }}{{ randAlpha 16 }}{{ end }}\nv: v{{ .Values.v }}")}`;
  const { bed, shell, apply, data } = await chartBed(template);
  await apply({ v: 1 });
  await bed.patch(await bed.get("v1", "Secret", "s"), { data: { a: btoa("byHand") } });
  await apply({ v: 2 });
  await shell.output("rollback app");
  expect(await data()).toEqual({ a: "byHand", v: "v1" });
});

test("a checksum of a hashed password stays at a take-over, and changes with a change by hand", async () => {
  const template = `{{ $p := randAlpha 12 | sha256sum | trunc 16 }}\n${secretText("p: {{ $p | quote }}")}---
${configMapText("c")}  annotations: {sum: "{{ $p | sha256sum }}"}`;
  const { bed, shell, apply } = await chartBed(template);
  const sum = async () => (await bed.get("v1", "ConfigMap", "c")).metadata.annotations.sum;
  await shell.program("helm", "install app ./c");
  const first = await sum();
  await apply({}, "--from-helm");
  await apply();
  expect(await sum()).toBe(first);
  await bed.patch(await bed.get("v1", "Secret", "s"), { data: { p: btoa("byHand1") } });
  expect(await apply()).toEqual({ p: "byHand1" });
  const second = await sum();
  await apply();
  expect([second === first, await sum()]).toEqual([false, second]);
});

test("a password under a number passes to no other account", async () => {
  const template = secretText(
    "{{- range $i, $u := .Values.users }}\nuser-{{ $i }}: {{ $u }}\npassword-{{ $i }}: {{ randAlpha 16 }}\n{{- end }}",
  );
  const { apply, run, data } = await chartBed(template);
  const first = await apply({ users: ["admin", "bob"] });
  for (const users of [["bob"], ["guest", "admin", "bob"], ["admin", "cy"]])
    expect(await run({ users })).toMatch(/another account now has this number[^]*\[exit 1\]/);
  expect(await data()).toEqual(first);
  await apply({ users: ["admin"] });
  expect(changedKeys(first, await apply({ users: ["admin", "cy"] })).sort()).toEqual([
    "password-1",
    "user-1",
  ]);
});

test("a certificate or hash whose random input is nowhere is kept, until its names change", async () => {
  const template = `{{ $cert := genSignedCert .Values.host nil nil 365 (genCA "ca" 365) }}
${secretText('crt: {{ $cert.Cert | quote }}\nkey: {{ $cert.Key | quote }}\nhash: {{ htpasswd "u" (randAlpha 16) | quote }}')}`;
  const { shell, apply, data } = await chartBed(template, "host: web");
  await shell.program("helm", "install app ./c");
  const first = await data();
  expect([await apply({}, "--from-helm"), await apply({ other: 1 })]).toEqual([first, first]);
  expect(changedKeys(first, await apply({ host: "shop" }))).toEqual(["crt", "key"]);
});

test.each([
  "'{host: {{ .Values.host }}, password: \"{{ randAlpha 1 }}{{ randAlphaNum 9 }}\"}'",
  '"{{ .Values.host }} key={{ randAlpha 8 }}{{ randNumeric 8 }} end"',
  '"Server={{ .Values.host }};User Id=sa;Password={{ randAlphaNum 12 }}"',
  '"jdbc:postgresql://{{ .Values.host }}/app?user=app&password={{ randAlphaNum 12 }}"',
  '{{ toJson (dict "host" .Values.host "password" (randAlphaNum 12)) | quote }}',
])("a take-over keeps the password in %s when the host changes", async (text) => {
  const { shell, apply, data } = await chartBed(secretText(`url: ${text}`), "host: db-one");
  await shell.program("helm", "install app ./c");
  const { url } = await data();
  expect(await apply({ host: "db-two" }, "--from-helm")).toEqual({
    url: url.replace("db-one", "db-two"),
  });
});

test.each([
  { text: '"db://{{ first .Values.users }}:{{ randAlphaNum 12 }}@db"' },
  { text: '"{{ range .Values.users }}{{ randAlphaNum 12 }},{{ end }}"' },
])("a take-over that changes the accounts of $text is refused", async ({ text }) => {
  const { shell, run } = await chartBed(secretText(`all: ${text}`));
  await shell.program("helm", "install app ./c --set users={ann,bob}");
  expect(await run({ users: ["bob", "ann"] }, "--from-helm")).toMatch(/s:data.all[^]*\[exit 1\]/);
});

test("a certificate that was put in by hand stays, also through a delete, until its names change", async () => {
  const template = (ca: string) =>
    `{{ $ca := genCA "${ca}" 365 }}{{ $cert := genSignedCert .Values.host nil nil 365 $ca }}
${secretText("ca: {{ $ca.Cert | quote }}\ncrt: {{ $cert.Cert | quote }}\nkey: {{ $cert.Key | quote }}")}`;
  const { bed, shell, apply, run, edit, data } = await chartBed(template("company"), "host: web");
  const [{ stringData }] = await shell.objects("./c");
  edit(template("chart"));
  await apply();
  await bed.patch(await bed.get("v1", "Secret", "s"), { stringData });
  expect(await apply()).toEqual(stringData);
  await shell.output("delete app");
  expect(await apply()).toEqual(stringData);
  expect(await run({ host: "shop" })).toContain("--regenerate");
  expect(await data()).toEqual(stringData);
});

test.each([
  { text: "{{ randAlpha 16 }}", byHand: () => "changed-by-hand" },
  {
    text: '"db://app:{{ randAlpha 16 }}@{{ .Values.db }}"',
    byHand: (db) => `db://app:changed-by-hand@${db}`,
  },
])(
  "a password in $text that was changed by hand outlives rollbacks, a prune and a delete",
  async ({ text, byHand }) => {
    const template = `{{ if ne .Values.db "none" }}\n${secretText(`a: ${text}`)}{{ end }}\n---\n${configMapText("c", "db: {{ .Values.db }}")}`;
    const { bed, shell, apply, data } = await chartBed(template);
    await apply({ db: "one" });
    await bed.patch(await bed.get("v1", "Secret", "s"), { data: { a: btoa(byHand("one")) } });
    for (const db of ["none", "two"]) {
      await apply({ db });
      await shell.output("rollback app 1");
      expect(await data()).toEqual({ a: byHand("one") });
    }
    await shell.output("delete app");
    expect(await apply({ db: "three" })).toEqual({ a: byHand("three") });
  },
);

test("a rollback restores the accounts of a field in which one password is not ours", async () => {
  const { bed, shell, apply, data } = await chartBed(inOneField("{{ . }}={{ randAlphaNum 16 }}"));
  await shell.program("helm", "install app ./c --set users={alice,bob}");
  const first = await apply({}, "--from-helm");
  await apply({ users: ["eve", "bob"] });
  await shell.output("rollback app");
  expect(await data()).toEqual(first);
  const byHand = ({ all }) => all.replace(/bob=\w+/, "bob=changed-by-hand");
  const stringData = { all: byHand(await apply({ users: ["eve", "bob"] })) };
  await bed.patch(await bed.get("v1", "Secret", "s"), { stringData });
  await shell.output("rollback app 2");
  expect(await data()).toEqual({ all: byHand(first) });
});

test("a value that reaches a Secret only as a hash is masked", async () => {
  const basic = (user) => `${user}: {{ print "${user}:" .Values.logins.${user} | b64enc }}`;
  const { run } = await chartBed(
    `${secretText('a: {{ htpasswd "ann" .Values.logins.ann | quote }}\nb: {{ sha256sum .Values.logins.bob | quote }}')}---
${configMapText("probe", `${basic("ann")}\n  ${basic("bob")}`)}`,
  );
  expect(await run({ logins: { ann: "Heron<4711", bob: "Otter-0815" } }, "--diff")).toMatch(
    /ann: .?\*\*\*.*\n.*bob: .?\*\*\*/,
  );
});

test("of two CAs without keys, a refusal names the one that must sign, and a bought certificate is not replaced", async () => {
  const pair = (name, host) =>
    `{{ $ca := genCA "${name}" 365 }}{{ $cert := genSignedCert ${host} nil nil 365 $ca }}
${secretText("ca: {{ $ca.Cert | quote }}\ncrt: {{ $cert.Cert | quote }}\nkey: {{ $cert.Key | quote }}", name)}`;
  const { bed, shell, apply, run, data, field } = await chartBed(
    `${pair("s", ".Values.host")}---\n${pair("inner", '"db"')}`,
    "host: web",
  );
  await shell.program("helm", "install app ./c");
  await apply({}, "--from-helm");
  expect((await run({ host: "shop" })).match(/--regenerate \S+/g)).toEqual([
    `--regenerate ${field("ca")}`,
  ]);
  await apply({}, `--regenerate ${field("ca")}`);
  const { crt, key } = await data("inner");
  await bed.patch(await bed.get("v1", "Secret", "s"), { stringData: { crt, key } });
  await apply();
  expect(await run({ host: "shop" })).toContain("would replace a credential");
  expect(await data()).toMatchObject({ crt, key });
});
