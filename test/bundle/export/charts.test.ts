import { expect, test } from "vitest";
import { exporting, objectsIn } from "./support.js";

const secret = `apiVersion: v1
kind: Secret
metadata: {name: db}
stringData:
  password: {{ .Values.password | default (randAlphaNum 20) | quote }}
  found: {{ lookup "v1" "Secret" .Release.Namespace "db" | len | quote }}
`;
const files = {
  "db/Chart.yaml": "apiVersion: v2\nname: db\nversion: 1.0.0\n",
  "db/values.yaml": 'password: ""\n',
  "db/templates/secret.yaml": secret,
  "db/templates/settings.yaml": `apiVersion: v1
kind: ConfigMap
metadata: {name: c}
data:
  x: "{{ .Capabilities.APIVersions.Has "x.test/v1" }}"
`,
};
const db = { db: 'module: url: "file://db", namespace: "a"' };

test("a chart's random fields are refused by name, unless they are given or left out", async () => {
  const shell = await exporting(db, { files });
  const refused = await shell.export("--for argocd --secrets allow");
  expect([refused.code, shell.tree()]).toEqual([1, {}]);
  expect(refused.stderr).toContain("Secret/db: stringData.password");
  expect(refused.stderr).toContain("lookup of v1 Secret a db");
  expect((await shell.export("--for argocd --secrets omit")).code).toBe(0);
  await shell.export("--for argocd --secrets allow --set db.password=given");
  expect(shell.object("db/secret_db.yaml").stringData.password).toBe("given");
});

test("the plugin refuses them too, and gives a chart the cluster's APIs", async () => {
  const shell = await exporting(db, { files });
  expect(await shell.exec("argocd generate")).toMatchObject({
    code: 1,
    stdout: "",
    stderr: expect.stringContaining("stringData.password"),
  });
  const env = {
    KUBE_API_VERSIONS: "v1,x.test/v1",
    ARGOCD_APP_PARAMETERS: '[{"name": "set", "map": {"db.password": "given"}}]',
  };
  const objects = objectsIn(await shell.output("argocd generate", { env }));
  expect(objects.find(({ kind }) => kind === "ConfigMap").data).toEqual({ x: "true" });
});
