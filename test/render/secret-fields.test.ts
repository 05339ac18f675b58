import { statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { apply, plan } from "../../src/index.js";
import { testCluster, until } from "../support/bed/index.js";
import { sandbox } from "../support/sandbox.js";
import { sopsProgram } from "../values/sops-program.js";
import { chartFiles } from "./sources/support.js";

const source = `package main
import ("encoding/base64", "encoding/json", "encoding/yaml", "strings")
values: {
	password: *"" | string
	pin:      *0 | int
	short:    *"" | string
	key:      *"" | string
	login:    *"{}" | string
	token:    *"" | =~"^ghp_"
	level:    *"info" | "debug"
	color:    *"blue" | string
	field:    *"stringData" | string
}
_meta: {name: string @tag(name), namespace: string @tag(namespace)}
timoni: {
	apiVersion: "v1alpha1"
	instance: config: metadata: _meta
	apply: app: [{
		apiVersion: "v1", kind: "ConfigMap", metadata: _meta
		data: {
			color: values.color
			level: values.level
			if values.password != "" {
				basic:  base64.Encode(null, "user:" + values.password)
				nested: json.Marshal({inner: json.Marshal({p: values.password})})
				file:   yaml.Marshal({color: values.color, password: values.password, pin: values.pin})
				short:  "code-" + values.short
				tail:   strings.ToUpper(values.token)
				for k, v in json.Unmarshal(values.login) {"login-\\(k)": v}
			}
			if values.key != "" {(values.key): "on"}
		}
	}, {
		apiVersion: "v1", kind: "Secret", metadata: _meta
		(values.field): all: "sealed-" + values.password
	}]
}`;

const first = {
  password: `it's "Zebra9"`,
  pin: 80417,
  short: "qx7",
  key: "walnut",
  token: "ghp_otter31",
  login: '{"user":"heron"}',
  level: "debug",
};
const second = { ...first, password: `now "Yak55"`, pin: 91528, short: "jw3", key: "almond" };
const telltales = /zebra|yak55|80417|91528|qx7|jw3|walnut|almond|otter|heron|dXNlcjp/i;

async function withSecrets() {
  const bed = await testCluster();
  const files = {
    "m/cue.mod/module.cue": 'module: "example.com/m"\nlanguage: version: "v0.9.0"\n',
    "m/values.cue": "package main\nvalues: {}\n",
    "m/timoni.cue": source,
  };
  const shell = await sandbox({ files, env: bed.env });
  const { env, encrypt } = await sopsProgram(shell.root);
  Object.assign(shell.env, env);
  const seal = (name, values) => shell.write({ [name]: encrypt(JSON.stringify(values), "json") });
  seal("1.json", first);
  seal("2.json", second);
  return { ...shell, bed, seal };
}

test("a preview masks all that is made from a secret, and shows the rest", async () => {
  const shell = await withSecrets();
  const created = await shell.run("apply app m -f 1.json --diff");
  await shell.output("apply app m -f 1.json");
  const changed = await shell.run("apply app m -f 2.json --set color=red --diff");
  const dropped = await shell.run("apply app m --diff");
  await shell.output("apply app m -f 2.json --set color=red");
  const rolledBack = await shell.run("rollback app --diff");
  const json = await shell.run("rollback app --diff -o json");
  for (const text of [created, changed, dropped, rolledBack, json]) {
    expect(text).toMatch(/\*\*\*[^]*\[exit 1\]/);
    expect(text).not.toMatch(telltales);
  }
  expect(created).toMatch(/level: debug/);
  expect(changed).toMatch(/data.basic\n.*\n.* - \*\*\* \(before\)\n.* \+ \*\*\* \(after\)/);
  expect(changed).toMatch(
    /data.file\n.*\n.* - color: blue\n.* \+ color: red\n.* password: \S*\*\*\*/,
  );
  expect(await shell.run("apply app m -f 1.json --diff --show-secrets")).toContain("code-qx7");
  expect(await shell.run("apply app m -f 2.json --set color=red --diff")).toContain("[exit 0]");
});

test("a keystore of 100 kB is masked like any other secret", async () => {
  const shell = await withSecrets();
  shell.seal("big.json", { ...first, password: "Zebra9/".repeat(15_000) });
  expect(await shell.run("apply app m -f big.json --diff")).not.toMatch(telltales);
  expect(await shell.run("apply app m -f big.json")).toContain("[exit 0]");
});

test("inspect values masks on request", async () => {
  const shell = await withSecrets();
  await shell.output("apply app m -f 1.json --set color=red");
  expect(await shell.output("inspect values app")).toContain("Zebra9");
  const masked = await shell.output("inspect values app --mask-secrets");
  expect(masked).not.toMatch(telltales);
  expect(masked).toMatch(/pin: +"\*\*\*"/);
  expect(masked).toMatch(/color: +"red"/);
});

test("an admission warning that quotes a secret is masked, in the library too", async () => {
  const shell = await withSecrets();
  const { namespace: name } = shell.bed;
  const policy = (kind, spec) =>
    shell.bed.apply({
      apiVersion: "admissionregistration.k8s.io/v1",
      kind,
      metadata: { name },
      spec,
    });
  const rule = {
    apiGroups: [""],
    apiVersions: ["v1"],
    operations: ["*"],
    resources: ["configmaps"],
  };
  await policy("ValidatingAdmissionPolicy", {
    matchConstraints: {
      resourceRules: [rule],
      namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": name } },
    },
    validations: [
      { expression: "!('basic' in object.data)", messageExpression: "'saw ' + object.data.basic" },
    ],
  });
  await policy("ValidatingAdmissionPolicyBinding", {
    policyName: name,
    validationActions: ["Warn"],
  });
  let log = "";
  await until(
    async () => (log = await shell.run("apply app m -f 1.json --dry-run")).includes("saw "),
    { what: "the policy" },
  );
  expect(log).toContain("saw ***");
  const events = [];
  const options = {
    name: "app",
    module: "m",
    values: "1.json",
    cwd: shell.dir,
    env: shell.env,
    onEvent: (it) => events.push(it),
  };
  const text = JSON.stringify([await plan(options), await apply(options), events]);
  expect(text).toContain("saw ***");
  expect(text).not.toMatch(telltales);
});

test("--mask-secrets covers a misspelt stringData, and exported files", async () => {
  const shell = await withSecrets();
  const built = await shell.output("build app m -f 1.json --set field=stringdata --mask-secrets");
  expect(built).toMatch(/stringdata:\n +all: '\*\*\*'/);
  expect(built).not.toMatch(telltales);

  const instances = {
    app: { module: { url: "file://m" }, namespace: "apps" },
    plain: { module: { url: "file://m" }, namespace: "apps" },
  };
  shell.write({
    "b.json": JSON.stringify({ bundle: { apiVersion: "v1alpha1", name: "b", instances } }),
    "out/app/v1_secret_app.yaml": "",
  });
  const line = "bundle build -f b.json --values app=1.json --output-dir out";
  const files = ["app/v1_secret_app", "app/v1_configmap_app", "plain/v1_configmap_plain"].map(
    (it) => `out/${it}.yaml`,
  );
  await shell.output(line);
  expect(files.map((file) => (statSync(join(shell.dir, file)).mode & 0o044) === 0)).toEqual([
    true,
    true,
    false,
  ]);
  await shell.output(`${line} --mask-secrets`);
  expect(files.map(shell.read).join("")).not.toMatch(telltales);
});

test("a chart's notes show no part of a secret", async () => {
  const bed = await testCluster();
  const notes = "Welcome.\nhint: {{ .Values.password | trunc 7 | upper }}\n";
  const files = chartFiles("c", { "templates/NOTES.txt": notes });
  const shell = await sandbox({ files, env: bed.env });
  expect(await shell.run("apply app c --set password=Heron-4711")).toMatch(
    /Welcome\.\n.*hint: \*\*\*\n/,
  );
  expect(await shell.run("apply app c --set password=Crane-0815 --show-secrets")).toContain(
    "hint: CRANE-0",
  );
});
