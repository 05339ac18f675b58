import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { kubeconfigText } from "../scripts/bed/api.mjs";
import { freshName } from "./cluster.mjs";
import { bundleFile, configMapModule, dataFile, starterModule } from "./workloads.mjs";

const numbers = (count) => Array.from({ length: count }, (_, index) => index);

/** Each row is ten times the work against the work itself, with the cache off. */
export async function* growth({ scratch, timoni, plane }) {
  const target = await plane();
  const env = { TIMONI_CACHING: "false", KUBECONFIG: target.kubeconfig };
  const [starter, oneMap] = [starterModule(scratch), configMapModule(scratch, 1)];
  const sizes = {
    objects: [500, (n) => ["apply", "app", configMapModule(scratch, n), "-n", freshName()]],
    instances: [
      50,
      (count) => {
        const file = bundleFile(scratch, { name: "b", module: `file://${starter}`, count });
        return ["bundle", "build", "-f", file];
      },
    ],
    clusters: [
      2,
      (count) => {
        const names = numbers(count).map((index) => `c${index}`);
        const each = (value) => Object.fromEntries(names.map((name) => [name, value(name)]));
        const clusters = each((name) => ({ group: "all", kubeContext: name }));
        const runtime = dataFile(scratch, {
          runtime: { apiVersion: "v1alpha1", name: "r", clusters },
        });
        const kubeconfig = dataFile(scratch, JSON.parse(kubeconfigText(each(() => target))));
        const file = bundleFile(scratch, {
          name: freshName(),
          module: `file://${oneMap}`,
          count: 3,
        });
        return ["bundle", "apply", "-f", file, "-r", runtime, "--kubeconfig", kubeconfig];
      },
    ],
    values: [
      1000,
      (count) => {
        const layer = () => {
          const values = Object.fromEntries(numbers(count).map((index) => [`key${index}`, "text"]));
          return ["-f", dataFile(scratch, { values })];
        };
        return ["build", "app", oneMap, ...layer(), ...layer()];
      },
    ],
  };
  for (const [what, [size, args]] of Object.entries(sizes)) {
    const small = await timoni(args(size), { env });
    yield [
      `${size * 10} ${what}, against ${size}`,
      10,
      await timoni(args(size * 10), { env }),
      small,
    ];
  }

  const wideMap = (count) => {
    const values = Object.fromEntries(numbers(count).map((index) => [`key${index}`, "text"]));
    return timoni(["build", "app", oneMap, "-f", dataFile(scratch, { values })], { env });
  };
  yield ["a map of 40000 values, against 5000", 8, await wideMap(40_000), await wideMap(5000)];

  const refusals = {
    "random bytes": (size) => randomBytes(size),
    "signs that CUE lacks": (size) => `package main\n${"%".repeat(size)}\n`,
  };
  for (const [what, content] of Object.entries(refusals)) {
    const refuse = (size) => {
      const dir = configMapModule(scratch, 1);
      writeFileSync(join(dir, "broken.cue"), content(size));
      return timoni(["build", "app", dir], { env, exitCode: 1 });
    };
    const work = `refusing a .cue file of 100 kB of ${what}, against 10 kB`;
    yield [work, 10, await refuse(100_000), await refuse(10_000)];
  }
}
