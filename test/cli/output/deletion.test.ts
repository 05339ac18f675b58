import { expect, test } from "vitest";
import { testCluster } from "../../support/bed/index.js";
import { inlineModule } from "../../support/inline-module.js";
import { sandbox } from "../../support/sandbox.js";

test("a delete that leaves objects does not say that all are gone", async () => {
  const { env, namespace } = await testCluster();
  const metadata = {
    name: "kept",
    namespace,
    annotations: { "action.timoni.sh/prune": "disabled" },
  };
  const apply = `app: [${JSON.stringify({ apiVersion: "v1", kind: "ConfigMap", metadata })}]`;
  const shell = await sandbox({ env, files: inlineModule({ apply, body: "" }) });
  await shell.output(`apply app ./m -n ${namespace}`);
  expect(await shell.run(`delete app -n ${namespace}`)).toMatch(
    /0 resource\(s\) have been deleted, and 1 left in the cluster\n\[exit 0\]$/,
  );
});
