// Breaks real objects of built-in kinds, and compares the verdict of `mod vet` with that of a real
// API server. It exits 1 if vet refuses anything that the server accepts.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { build } from "esbuild";
import { parseAllDocuments } from "yaml";
import { startControlPlane } from "../scripts/bed/control-plane.mjs";
import { root } from "../scripts/build/files.mjs";
import { breakAll, misunderstandings, slips } from "./support/breakages.mjs";
import { readCorpus } from "./support/tables.mjs";
import { ours } from "../bench/measure.mjs";

const { values: flags, positionals: paths } = parseArgs({
  allowPositionals: true,
  options: {
    corpus: { type: "string" },
    chart: { type: "string", multiple: true, default: [] },
    each: { type: "string", default: "300" },
    seed: { type: "string", default: "1" },
    misses: { type: "boolean" },
  },
});
if (!flags.corpus && flags.chart.length + paths.length === 0) {
  console.error(`usage: npm run compare -- verdicts [--corpus FOLDER] [--chart DIR]... [YAML...]
  --each N   the most cases of one breakage    --seed N   chooses them
  --misses   lists the refusals that vet missed`);
  process.exit(2);
}

/** The checks that vet runs on each object. The command would stop at the first invalid name. */
async function loadChecks() {
  const outfile = join(root, "node_modules", ".cache", "verdicts.mjs");
  const contents = `export { checkObject } from "./src/validate/identity.js";
    export { checkBuiltIn } from "./src/validate/builtin/check.js";`;
  await build({
    stdin: { contents, resolveDir: root },
    ...{ bundle: true, format: "esm", platform: "node", packages: "external", outfile },
  });
  const { checkObject, checkBuiltIn } = await import(pathToFileURL(outfile));
  return (object) => [
    ...checkObject(object),
    ...checkBuiltIn(object).map(({ path, message }) => `${path}: ${message}`),
  ];
}

function* readTexts() {
  const builds = [
    ...(flags.corpus ? readCorpus(resolve(flags.corpus)) : []),
    ...flags.chart.map((dir) => ({ name: dir, args: ["build", "app", resolve(dir), "-n", "ns"] })),
  ];
  for (const { name, args } of builds) {
    const options = { encoding: "utf8", maxBuffer: Infinity, stdio: "pipe" };
    yield [name, execFileSync(ours[0], [ours[1], ...args], options)];
  }
  for (const path of paths) {
    const files = statSync(path).isFile() ? [""] : readdirSync(path, { recursive: true }).sort();
    for (const file of files.filter((name) => name === "" || /\.ya?ml$/.test(name))) {
      yield [join(path, file), readFileSync(join(path, file), "utf8")];
    }
  }
}

function readObjects() {
  return [...readTexts()].flatMap(([origin, text]) =>
    parseAllDocuments(text, { version: "1.1", customTags: withoutTimestamps, logLevel: "silent" })
      .filter(({ errors }) => errors.length === 0)
      .map((document) => ({ origin, object: document.toJS({ maxAliasCount: -1 }) }))
      .filter(({ object }) => object?.kind && typeof object.metadata?.name === "string"),
  );
}

function withoutTimestamps(tags) {
  return tags.filter(({ tag }) => !tag.endsWith("timestamp"));
}

/** Where each kind that the server has is applied, by API version and kind. */
async function discover(api) {
  const { groups } = await api.get("/apis");
  const versions = groups.flatMap((group) => group.versions.map((it) => it.groupVersion));
  const collections = new Map();
  for (const version of ["v1", ...versions]) {
    const base = version === "v1" ? "/api/v1" : `/apis/${version}`;
    for (const { name, kind, namespaced, verbs } of (await api.get(base)).resources) {
      if (name.includes("/") || !verbs.includes("patch")) continue;
      collections.set(
        `${version} ${kind}`,
        `${base}/${namespaced ? "namespaces/default/" : ""}${name}`,
      );
    }
  }
  return collections;
}

const check = await loadChecks();
// These plugins refuse a Pod for what the cluster lacks, which no offline check can know.
const apiServerFlags = ["--disable-admission-plugins=ServiceAccount,Priority,RuntimeClass"];
const plane = await startControlPlane({ controllers: false, apiServerFlags });
try {
  const collections = await discover(plane.api);
  const collectionOf = ({ apiVersion, kind }) => collections.get(`${apiVersion} ${kind}`);
  const judge = async (cases) => {
    const judged = [];
    for (const item of cases) {
      const { object } = item;
      const query = "dryRun=All&fieldManager=bench&force=true&fieldValidation=Strict";
      const { status, body } = await plane.api.send(
        "PATCH",
        `${collectionOf(object)}/${encodeURIComponent(object.metadata.name)}?${query}`,
        {
          body: { ...object, metadata: { ...object.metadata, namespace: undefined } },
          type: "application/apply-patch+yaml",
        },
      );
      // 200 means that the object exists, so that the server judged a change to it.
      if (status === 200) continue;
      judged.push({
        ...item,
        refusal: status === 201 ? undefined : body.message,
        faults: check(object),
      });
    }
    return judged;
  };

  const real = await judge(readObjects().filter(({ object }) => collectionOf(object)));
  const rank = (text) => createHash("sha256").update(`${flags.seed} ${text}`).digest("hex");
  const shuffled = (items, keyOf) =>
    items
      .map((item) => [rank(keyOf(item)), item])
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([, item]) => item);
  const valid = shuffled(
    real.filter(({ refusal, object }) => !refusal && JSON.stringify(object).length < 50_000),
    ({ object }) => JSON.stringify(object),
  );
  const results = { "unbroken objects": real };
  for (const [name, breakage] of Object.entries({ ...slips, ...misunderstandings })) {
    const cases = shuffled(breakAll(valid, { [name]: breakage }), ({ place }) => place);
    results[name] = await judge(cases.slice(0, Number(flags.each)));
  }
  console.log(`API server ${(await plane.api.get("/version")).gitVersion}`);
  report(results);
} finally {
  await plane.stop();
}

function tally(cases) {
  const refused = cases.filter(({ refusal }) => refusal);
  const caught = refused.filter(({ faults }) => faults.length > 0).length;
  return {
    cases: cases.length,
    "server refuses": refused.length,
    caught,
    "%": refused.length > 0 ? Math.round((1000 * caught) / refused.length) / 10 : undefined,
    "wrongly refused": cases.filter(({ refusal, faults }) => !refusal && faults[0]).length,
  };
}

function report(results) {
  for (const [name, cases] of Object.entries(results)) {
    for (const { origin, place = "", object, refusal, faults } of cases) {
      const where = `${name}: ${place || object.kind} (${origin})`;
      if (refusal && !faults[0] && flags.misses)
        console.log(`MISSED ${where}\n  ${refusal.slice(0, 300)}`);
      if (refusal || !faults[0]) continue;
      console.log(`WRONGLY REFUSED ${where}\n  ${faults[0]}`);
      process.exitCode = 1;
    }
  }
  const rows = Object.entries(results).map(([name, cases]) => [name, tally(cases)]);
  const total = (group) => tally(Object.keys(group).flatMap((name) => results[name]));
  console.table({
    ...Object.fromEntries(rows),
    "ALL SLIPS": total(slips),
    "ALL MISUNDERSTANDINGS": total(misunderstandings),
    "ALL BREAKAGES": total({ ...slips, ...misunderstandings }),
  });
  // Misspelt fields are many and easy, so the total alone would flatter.
  const shares = rows.slice(1).flatMap(([, row]) => row["%"] ?? []);
  const mean = shares.reduce((sum, share) => sum + share, 0) / shares.length;
  console.log(`With each of ${shares.length} breakages counted once: ${mean.toFixed(1)}%`);
}
