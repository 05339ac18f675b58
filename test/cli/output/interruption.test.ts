import { expect, test } from "vitest";
import { UserError } from "../../../src/base/errors.js";
import { delayAnnotation, testCluster } from "../../support/bed/index.js";
import { inlineModule } from "../../support/inline-module.js";
import { sandbox } from "../../support/sandbox.js";

const labels = { app: "slow" };
const slow = {
  apiVersion: "apps/v1",
  kind: "Deployment",
  metadata: { name: "slow" },
  spec: {
    selector: { matchLabels: labels },
    template: {
      metadata: { labels, annotations: { [delayAnnotation]: "600000" } },
      spec: { containers: [{ name: "main", image: "example.com/slow:1" }] },
    },
  },
};

test.each(["apply", "bundle apply"])("an interrupted %s says what it leaves", async (command) => {
  const { env, namespace } = await testCluster();
  const object = { ...slow, metadata: { ...slow.metadata, namespace } };
  const instances = { app: { module: { url: "file://m" }, namespace, values: {} } };
  const files = {
    ...inlineModule({ apply: `app: [${JSON.stringify(object)}]`, body: "" }),
    "b.json": JSON.stringify({ bundle: { apiVersion: "v1alpha1", name: namespace, instances } }),
  };
  const shell = await sandbox({ env, files });
  const stop = new AbortController();
  const onLog = (text: string) => {
    if (!text.includes("waiting for")) return;
    stop.abort(new UserError({ code: "INTERRUPTED", message: "interrupted" }));
  };
  const line = command === "apply" ? `apply app ./m -n ${namespace}` : "bundle apply -f b.json";
  const { code, stderr } = await shell.exec(line, { signal: stop.signal, onLog });
  expect(code).toBe(1);
  expect(stderr).toContain(
    command === "apply" ? "1 object(s) of app were changed" : "partly changed",
  );
  expect(stderr).toContain("fix: run the same command again to finish");
});
