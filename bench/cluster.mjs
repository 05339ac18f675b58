import { randomUUID } from "node:crypto";
import { kubeconfigText } from "../scripts/bed/api.mjs";
import { startProxy } from "../scripts/bed/proxy.mjs";
import { startRegistry } from "../scripts/bed/registry.mjs";
import { alternate } from "./measure.mjs";
import { bundleFile, configMapModule, dataFile, starterModule } from "./workloads.mjs";

export const freshName = () => `bench-${randomUUID().slice(0, 8)}`;

export async function* installs({ scratch, timoni, go, plane, runs }) {
  const env = { KUBECONFIG: (await plane()).kubeconfig };
  const registry = await startRegistry();
  try {
    const module = `oci://${registry.host}/starter`;
    await timoni(["mod", "push", starterModule(scratch), module, "-v", "1.0.0"]);
    const install = (run) => () => run(["apply", "app", module, "-n", freshName()], { env });
    const pair = await alternate(runs, install(timoni), install(go));
    yield ["Install and wait, Pods ready after 0.5 s", 0.4, ...pair];

    const applyBundle = (run, fields) => () => {
      const file = bundleFile(scratch, { name: freshName(), module, count: 20, fields });
      return run(["bundle", "apply", "-f", file], { env });
    };
    // Go Timoni has no dependsOn, so its one way is measured against both of ours.
    const [ordered, independent, there] = await alternate(
      Math.ceil(runs / 3),
      applyBundle(timoni),
      applyBundle(timoni, () => ({ dependsOn: [] })),
      applyBundle(go),
    );
    yield ["Apply a bundle of 20 such instances, in order", 0.3, ordered, there];
    yield ["The same, independent through `dependsOn`", 0.1, independent, there];
  } finally {
    await registry.stop();
  }
}

export async function* unchangedApply({ scratch, timoni, go, plane, runs }) {
  const target = await plane();
  const proxy = await startProxy(target, { latency: 20 });
  try {
    const config = JSON.parse(kubeconfigText({ far: { ...target, server: proxy.server } }));
    const env = { KUBECONFIG: dataFile(scratch, config) };
    const module = configMapModule(scratch, 500);
    const contenders = [timoni, go].map((run) => {
      const args = ["apply", "app", module, "-n", freshName()];
      return () => run(args, { env });
    });
    await alternate(1, ...contenders);
    yield [
      "Apply 500 unchanged objects, 20 ms away",
      0.25,
      ...(await alternate(runs, ...contenders)),
    ];
  } finally {
    await proxy.stop();
  }
}
