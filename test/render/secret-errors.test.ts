import { expect, test } from "vitest";
import { testCluster } from "../support/bed/index.js";
import { sandbox } from "../support/sandbox.js";
import { chartFiles } from "./sources/support.js";

const failing = (expression) =>
  chartFiles("app", {
    "templates/a.yaml": `{{ fail (printf "bad login %s here" (${expression})) }}`,
  });
const ytt = (expression) => ({
  "app/values.yml": '#@data/values\n---\npassword: ""\n',
  "app/a.yml": `#@ load("@ytt:data", "data")\n#@ fail("bad login " + ${expression} + " here")\n`,
});

test.each([
  ["a chart's part", failing(".Values.password | trunc 3")],
  ["a chart's other case", failing("upper .Values.password")],
  ["a chart's base64", failing('print "u:" .Values.password | b64enc')],
  ["ytt's part", ytt("data.values.password[2:8].upper()")],
])("an error masks %s of a secret, and keeps its other words", async (_, files) => {
  const shell = await sandbox({ files });
  const line = "build app ./app --set password=Heron-4711-walnut";
  expect(await shell.run(line)).toContain("bad login *** here");
  expect(await shell.run(`${line} --show-secrets`)).not.toContain("***");
});

test("a module's error masks what it has made of a secret", async () => {
  const shell = await sandbox({
    files: {
      "m/cue.mod/module.cue": 'module: "example.com/m"\nlanguage: version: "v0.9.0"\n',
      "m/values.cue": "package main\nvalues: {}\n",
      "m/timoni.cue": `package main
import "strings"
values: password: *"" | string
_meta: {name: string @tag(name), namespace: string @tag(namespace)}
timoni: {
	apiVersion: "v1alpha1"
	instance: config: metadata: _meta
	apply: app: [{apiVersion: "v1", kind: "ConfigMap", metadata: _meta, data: a: "x" & strings.ToUpper(values.password)}]
}`,
    },
  });
  const log = await shell.run("build app ./m --set password=Heron-4711");
  expect(log).toMatch(/conflicting values.*\*\*\*/);
  expect(log).not.toMatch(/heron/i);
});

test("an error masks a part of a Secret that the chart has looked up", async () => {
  const bed = await testCluster();
  const metadata = { name: "db", namespace: bed.namespace };
  await bed.apply({ apiVersion: "v1", kind: "Secret", metadata, stringData: { a: "Heron-4711" } });
  const files = failing(
    '(lookup "v1" "Secret" .Release.Namespace "db").data.a | b64dec | upper | trunc 7',
  );
  const shell = await sandbox({ files, env: bed.env });
  expect(await shell.run("apply app ./app")).toContain("bad login *** here");
});
