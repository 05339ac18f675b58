import { kubeconfigText } from "../scripts/bed/api.mjs";
import { startProxy } from "../scripts/bed/proxy.mjs";
import { freshName } from "./cluster.mjs";
import { alternate } from "./measure.mjs";
import { dataFile, starterModule } from "./workloads.mjs";

/** One API server stands in for all clusters: each has a proxy, a bundle name and a namespace of its own. */
export async function* clustersSideBySide({ scratch, timoni, plane, runs }) {
  const [target, count] = [await plane(), 20];
  const proxies = await Promise.all(
    Array.from({ length: count }, () => startProxy(target, { latency: 50 })),
  );
  try {
    const contexts = proxies.map(({ server }, index) => [`c${index}`, { ...target, server }]);
    const config = JSON.parse(kubeconfigText(Object.fromEntries(contexts)));
    const env = { KUBECONFIG: dataFile(scratch, config) };
    const input = `_name: string @timoni(runtime:string:NAME)
      bundle: {apiVersion: "v1alpha1", name: _name}
      bundle: instances: app: {module: url: ${JSON.stringify(`file://${starterModule(scratch)}`)}, namespace: _name}`;
    const install = (concurrency) => () => {
      const clusters = contexts.map(([name]) => [
        name,
        { group: "all", kubeContext: name, variables: { NAME: freshName() } },
      ]);
      const runtime = dataFile(scratch, {
        runtime: { name: "fleet", clusters: Object.fromEntries(clusters) },
      });
      const flags = ["-r", runtime, "--cluster-concurrency", String(concurrency)];
      return timoni(["bundle", "apply", "-f", "-", ...flags], { env, input });
    };
    const pair = await alternate(runs, install(count), install(1));
    yield [
      `Install on ${count} clusters 50 ms away, side by side against in sequence`,
      0.3,
      ...pair,
    ];
  } finally {
    await Promise.all(proxies.map((proxy) => proxy.stop()));
  }
}
