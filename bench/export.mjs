import { mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { alternate } from "./measure.mjs";
import { dataFile, starterModule } from "./workloads.mjs";

/** An export against `bundle build --output-dir`, which takes one run for each cluster. No cache. */
export async function* exports({ scratch, timoni, runs }, { instances = 50, clusters = 20 } = {}) {
  const names = Array.from({ length: clusters }, (_, index) => `c${index}`);
  const declared = names.map((name) => [name, { group: "all", kubeContext: name }]);
  const runtime = dataFile(scratch, {
    runtime: { apiVersion: "v1alpha1", name: "r", clusters: Object.fromEntries(declared) },
  });
  // The namespace is the cluster's name, so that no two renders are the same.
  const bundle = join(scratch, "export.cue");
  writeFileSync(
    bundle,
    `import "list"
_cluster: string @timoni(runtime:string:TIMONI_CLUSTER_NAME)
bundle: apiVersion: "v1alpha1"
bundle: name: "shop"
for index in list.Range(0, ${instances}, 1) {
  bundle: instances: "app-\\(index)": {
    module: url: ${JSON.stringify(`file://${starterModule(scratch)}`)}
    namespace: _cluster
    values: {}
  }
}
`,
  );
  const run = (...args) => {
    const files = ["-f", bundle, "-r", runtime, "--output-dir", mkdtempSync(join(scratch, "out-"))];
    return timoni(["bundle", ...args, ...files], { env: { TIMONI_CACHING: "false" } });
  };
  const buildAll = async () => {
    const total = { ms: 0, mb: 0 };
    for (const name of names) {
      const { ms, mb } = await run("build", "--runtime-cluster", name);
      Object.assign(total, { ms: total.ms + ms, mb: Math.max(total.mb, mb) });
    }
    return total;
  };
  const [argocd, flux, built] = await alternate(
    1,
    () => run("export", "--for=argocd"),
    () => run("export", "--for=flux"),
    buildAll,
  );
  const work = `Export ${instances} instances for ${clusters} clusters`;
  yield [`${work} to Argo CD, against building them`, 1, argocd, built];
  yield [`${work} to Flux, against building them`, 1, flux, built];
  const one = await alternate(
    runs,
    () => run("export", "--for=argocd", "--runtime-cluster=c0"),
    () => run("build", "--runtime-cluster=c0"),
  );
  yield ["The same for one cluster", undefined, ...one];
}
