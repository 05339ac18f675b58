import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { sandbox } from "../support/sandbox.js";
import { built, stream } from "./support.js";

const configMap = (name: string, data = {}) => ({
  apiVersion: "v1",
  kind: "ConfigMap",
  metadata: { name, namespace: "apps" },
  data,
});

test("reads directories, lists, JSON and stdin, in the order given", async () => {
  const shell = await sandbox({
    files: {
      "in/b.YML": `\ufeff---\r\n${stream(configMap("b"))}\r\n---\r\n# nothing\r\n`,
      "in/a/list.json": stream({ apiVersion: "v1", kind: "List", items: [configMap("a")] }),
      "in/.github/ci.yaml": "on: push",
      "in/README.md": "# Notes",
      "modules/.keep": "",
    },
  });
  const stdin = stream(configMap("c"), configMap("b"));
  expect(await shell.run("mod import app modules -f in -f -", { stdin })).toMatch(
    /module imported at modules.app\n\[exit 0\]/,
  );
  const objects = await built(shell, "modules/app -n apps");
  expect(objects).toEqual(["a", "b", "c"].map((name) => configMap(name)));
});

test.each(["chart", "chart/Chart.yaml"])("-f %s points to applying the chart", async (source) => {
  const files = { "chart/Chart.yaml": "name: web\n", "chart/templates/a.yaml": "a: {{ .b }}\n" };
  const transcript = await (await sandbox({ files })).run(`mod import app -f ${source}`);
  expect(transcript).toMatch(
    /^.* chart is a Helm chart.*"timoni apply app .\/chart": see docs\/charts.md\n\[exit 1\]$/s,
  );
});

test("leaves out the records of Helm and of Timoni", async () => {
  const records = ["helm.sh/release.v1", "timoni.sh/instance", "timoni.sh/revision"].map(
    (type, index) => ({ ...configMap(`record-${index}`, { a: "YQ==" }), kind: "Secret", type }),
  );
  const shell = await sandbox({ files: { "in.yaml": stream(configMap("a"), ...records) } });
  expect(await shell.run("mod import app -f in.yaml")).toContain("left out 3 record(s)");
  expect(await built(shell, "app -n apps")).toEqual([configMap("a")]);
});

test("never writes into a directory that exists", async () => {
  const shell = await sandbox({ files: { "in.yaml": stream(configMap("a")), "app/mine": "kept" } });
  expect(await shell.run("mod import app -f in.yaml")).toContain("module app already exists");
  expect(readdirSync(join(shell.dir, "app"))).toEqual(["mine"]);
});

test.each([
  ["mod import app", "no source is given"],
  ["mod import App -f empty.yaml", 'invalid module name "App"'],
  ["mod import app -f absent.yaml", "cannot read absent.yaml: no such file or directory"],
  ["mod import app -f empty.yaml", "there is nothing to import"],
  ["mod import app -f https://example.invalid/a.yaml", "a source cannot be a URL"],
])("%s fails with a reason", async (line, message) => {
  const shell = await sandbox({ files: { "empty.yaml": "# nothing\n" } });
  const { code, stderr } = await shell.exec(line);
  expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
  expect(readdirSync(shell.dir)).toEqual(["empty.yaml"]);
});

test("lists every manifest that it cannot take, and writes nothing", async () => {
  const shell = await sandbox({
    files: {
      "a.yaml": "kind: Secret\ndata:\n  key: [hunter2\n",
      "b.yaml": `${stream(configMap("b"), configMap("b", { k: "v" }))}\n---\nreplicas: 2\n`,
      "c.yaml": "apiVersion: v1\nkind: Pod\nmetadata:\n  name: {{ .Release.Name }}\n",
      "d.yaml": "apiVersion: v1\nkind: Pod\nkind: Pod\n",
      "kustomization.yaml": "resources: [b.yaml]\n",
    },
  });
  expect(await shell.run("mod import app -f .")).toMatchInlineSnapshot(`
    "[stderr] nothing was imported, because 6 constructs cannot be converted:
    [stderr] a.yaml:4: invalid YAML: bad indent
    [stderr] b.yaml:3: ConfigMap/apps/b again, but different from b.yaml:1
    [stderr]   fix: keep one of them
    [stderr] b.yaml:5: no valid Kubernetes object: missing required field(s) apiVersion, kind, metadata.name
    [stderr] c.yaml:4: a key that is a map or a list
    [stderr]   fix: if this is a Helm chart, import the output of helm template
    [stderr] d.yaml:3: the key "kind" appears twice
    [stderr]   fix: remove one of them
    [stderr] kustomization.yaml:1: a Kustomization
    [stderr]   fix: import the output of kustomize build
    [exit 1]"
  `);
  expect(existsSync(join(shell.dir, "app"))).toBe(false);
});
