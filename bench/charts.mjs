// Rows beside Helm 4.
import { findPrograms } from "../scripts/bed/programs.mjs";
import { freshName } from "./cluster.mjs";
import { alternate, geometricMean, runner } from "./measure.mjs";
import { dataFile } from "./workloads.mjs";

const helmRunner = async (scratch) => runner([(await findPrograms(["helm"])).helm], scratch);

export async function* chartRenders({ scratch, timoni, charts, runs }) {
  const helm = await helmRunner(scratch);
  const results = [];
  for (const { dir, random } of charts) {
    const build = (env) => () => timoni(["build", "app", dir, "-n", "ns"], { env });
    const template = () =>
      helm(["template", "app", dir, "-n", "ns", "--include-crds", "--skip-tests"]);
    await build()();
    const [first, repeated, there] = await alternate(
      runs,
      build({ TIMONI_CACHING: "false" }),
      build(),
      template,
    );
    results.push({ first, repeated, there, random });
  }
  const means = (rows, key) =>
    [key, "there"].map((it) => geometricMean(rows.map((row) => row[it])));
  const cached = results.filter(({ random }) => !random);
  yield [
    `First render of ${results.length} charts, against helm template`,
    5,
    ...means(results, "first"),
  ];
  yield [
    `Repeated render of the ${cached.length} without random values`,
    1,
    ...means(cached, "repeated"),
  ];
}

export async function* chartStack({ scratch, timoni, charts, plane, runs }) {
  const helm = await helmRunner(scratch);
  const env = { KUBECONFIG: (await plane()).kubeconfig };
  // Ten copies of one chart can share a cluster only if it has no cluster-wide objects.
  const { dir } = charts.find((it) => it.dir.endsWith("podinfo")) ?? charts[0];
  const names = Array.from({ length: 10 }, (_, index) => `app-${index}`);
  const ours = () => {
    const namespace = freshName();
    const instance = { module: { url: `file://${dir}` }, namespace, dependsOn: [] };
    const instances = Object.fromEntries(names.map((name) => [name, instance]));
    const file = dataFile(scratch, {
      bundle: { apiVersion: "v1alpha1", name: namespace, instances },
    });
    return timoni(["bundle", "apply", "-f", file], { env });
  };
  const theirs = async () => {
    const [namespace, total] = [freshName(), { ms: 0, mb: 0 }];
    for (const name of names) {
      const { ms, mb } = await helm(
        ["install", name, dir, "-n", namespace, "--create-namespace", "--wait"],
        { env },
      );
      Object.assign(total, { ms: total.ms + ms, mb: Math.max(total.mb, mb) });
    }
    return total;
  };
  yield [
    "Install ten independent charts, against ten helm install --wait",
    0.4,
    ...(await alternate(runs, ours, theirs)),
  ];
}
