import { spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, cpSync, mkdtempSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { alternate, geometricMean, median, ours, runner } from "./measure.mjs";
import { bundleFile, starterModule } from "./workloads.mjs";

const uncached = { env: { TIMONI_CACHING: "false" } };

export async function* startUp({ scratch, timoni, runs }) {
  const node = runner([process.execPath], scratch);
  const pair = await alternate(
    runs * 7,
    () => timoni(["version"]),
    () => node(["-e", "0"]),
  );
  yield ["`timoni version`, against `node -e 0`", 1.5, ...pair];
}

export async function* archiveStartUp({ scratch, archive, runs }) {
  // npm links to the script, whose first line looks for Node on PATH.
  const linked = runner([ours[1]], scratch);
  const options = { env: { PATH: dirname(process.execPath), TIMONI_ENGINE: "" } };
  const contenders = [archive, linked].map((run) => () => run(["version"], options));
  const pair = await alternate(runs * 50, ...contenders);
  yield ["`timoni version` from the archive, against the npm package", 1, ...pair];
}

export async function* cachedBuilds({ timoni, go, corpus, runs }) {
  const modules = [
    ["Build podinfo again", 1, "stefanprodan/podinfo/timoni/podinfo"],
    ["Build the catalog's cert-manager again", 0.2, "timonish/catalog/modules/cert-manager"],
  ];
  for (const [work, target, name] of modules) {
    const { args } = corpus.find((row) => row.name === name);
    await timoni(args);
    yield [
      work,
      target,
      ...(await alternate(
        runs * 3,
        () => timoni(args),
        () => go(args),
      )),
    ];
  }
}

export async function* bundleBuild({ scratch, timoni, go, runs }) {
  const module = `file://${starterModule(scratch)}`;
  const build = (run, replicas) => {
    const fields = (index) => ({ values: { replicas: index === 25 ? replicas : 1 } });
    return run([
      "bundle",
      "build",
      "-f",
      bundleFile(scratch, { name: "b", module, count: 50, fields }),
    ]);
  };
  await build(timoni, 1);
  const pair = await alternate(
    runs,
    (round) => build(timoni, round + 2),
    (round) => build(go, round + 2),
  );
  yield ["`bundle build`, 50 instances, one changed", 0.5, ...pair];
}

export async function* firstBuilds({ scratch, timoni, go, corpus, runs }) {
  const results = [];
  for (const row of corpus) {
    const theirs = goArguments(row, scratch);
    const contenders = [() => timoni(row.args, uncached), () => go(theirs)];
    results.push(await alternate(Math.ceil(runs / 3), ...contenders));
  }
  const means = [0, 1].map((index) => geometricMean(results.map((all) => all[index])));
  yield ["First build, WebAssembly: geometric mean over the corpus", 3.1, ...means];
}

/** Go Timoni builds a legacy module only once it is given a language version. */
export function goArguments({ legacy, dir, args }, scratch) {
  if (!legacy) return args;
  const copy = mkdtempSync(join(scratch, "legacy-"));
  cpSync(dir, copy, { recursive: true, dereference: true });
  appendFileSync(join(copy, "cue.mod", "module.cue"), '\nlanguage: version: "v0.9.0"\n');
  return args.with(2, copy);
}

export async function* watching({ scratch, timoni, runs }) {
  const dir = starterModule(scratch);
  const [program, ...args] = [...ours, "build", "app", dir, "--watch"];
  const child = spawn(program, args, {
    env: { HOME: timoni.home, TIMONI_ENGINE: "wasm" },
    stdio: ["ignore", "pipe", "ignore"],
  });
  try {
    await once(child.stdout, "data");
    const times = [];
    for (let edit = 0; edit < runs * 3; edit++) {
      await new Promise((resolve) => setTimeout(resolve, 400 + edit * 17));
      const started = performance.now();
      writeFileSync(join(dir, "values.cue"), `package main\n\nvalues: replicas: ${edit + 2}\n`);
      await once(child.stdout, "data");
      times.push(performance.now() - started);
    }
    yield ["`--watch` answers an edit, against 300 ms", 1, { ms: median(times) }, { ms: 300 }];
  } finally {
    child.kill();
  }
}
