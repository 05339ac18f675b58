// Vendors the CRDs of five projects, then has this program and a real API server judge their
// example resources, and copies of those with one thing changed.
// Usage: npm run compare -- crds FOLDER [PROJECT...]
import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { startControlPlane } from "../scripts/bed/control-plane.mjs";
import { until } from "../scripts/bed/processes.mjs";
import { mutate, projects, readProject } from "./support/crd-examples.mjs";

const [folder, ...chosen] = process.argv.slice(2);
if (!folder) {
  const names = projects.map(({ name }) => name).join(", ");
  console.error(`usage: npm run compare -- crds FOLDER [PROJECT...]\nFOLDER holds ${names}`);
  process.exit(2);
}
const program = fileURLToPath(new URL("../dist/timoni.cjs", import.meta.url));
const [mostMutants, batchSize] = [1000, 250];
const work = mkdtempSync(join(tmpdir(), "timoni-crds-"));

/** Its stdout. With `-o json`, a failed `mod vet` prints its report too. */
async function timoni(...args) {
  const options = { env: { HOME: work, TIMONI_CACHING: "false" }, maxBuffer: Infinity };
  const run = promisify(execFile)(process.execPath, [program, ...args], options);
  return (await run.catch((error) => (error.stdout ? error : Promise.reject(error)))).stdout;
}

const importPath = ({ crd: { spec }, object }) =>
  `${spec.group}/${spec.names.singular}/${object.apiVersion.split("/")[1]}`;

/** A module that renders the cases as they are, and says in `fits` which its definitions take. */
function writeModule(dir, cases) {
  const paths = [...new Set(cases.map(importPath))];
  const fits = cases.map((item, index) => {
    const definition = `p${paths.indexOf(importPath(item))}.#${item.object.kind}`;
    return `json.Marshal(${definition} & cases[${index}]) != _|_`;
  });
  const text = `package main
import "encoding/json"
${paths.map((path, index) => `import p${index} "${path}"`).join("\n")}
_name: string @tag(name)
_namespace: string @tag(namespace)
cases: ${JSON.stringify(cases.map(({ object }) => object))}
check: {on: *false | true, if on {fits: [${fits.join(",\n")}]}}
timoni: {apiVersion: "v1alpha1", instance: config: {}, apply: all: cases}
`;
  writeFileSync(join(dir, "timoni.cue"), text);
}

async function judge(dir, cases) {
  writeModule(dir, cases);
  const expression = "--expression=(check & {on: true}).fits";
  const fits = JSON.parse(await timoni("build", "a", dir, expression, "-o", "json"));
  const [report] = JSON.parse(await timoni("mod", "vet", dir, "-o", "json")).modules;
  return cases.map((item, index) => {
    const { name } = item.object.metadata;
    const about = (severity) =>
      report.problems
        .filter((problem) => problem.severity === severity && problem.message.includes(`/${name}`))
        .map(({ message }) => message);
    const valid = report.objects.some((object) => object.name === name);
    const [errors, warnings] = [about("error"), about("warning")];
    return { ...item, fits: fits[index], valid, errors, warnings };
  });
}

const collection = ({ crd: { spec }, object }) =>
  `/apis/${object.apiVersion}/${spec.scope === "Namespaced" ? "namespaces/default/" : ""}${spec.names.plural}`;

async function askServer(api, item) {
  const path = `${collection(item)}?dryRun=All&fieldValidation=Strict`;
  const { status, body } = await api.send("POST", path, { body: item.object });
  if (![201, 400, 422].includes(status)) throw new Error(`${item.origin}: ${body.message}`);
  if (status !== 201) return { ...item, accepted: false, applies: false, refusal: body.message };
  // It refuses the null fields that create drops, and so do the definitions.
  const applied = await api.send(
    "PATCH",
    `${collection(item)}/${item.object.metadata.name}?dryRun=All&fieldManager=bench`,
    { body: item.object, type: "application/apply-patch+yaml" },
  );
  return { ...item, accepted: true, applies: applied.status === 201 };
}

async function measure(api, project) {
  const { crds, examples } = readProject(folder, project);
  const dir = join(work, project.name);
  mkdirSync(join(dir, "cue.mod"), { recursive: true });
  const manifest = 'module: "example.com/cases"\nlanguage: version: "v0.17.1"\n';
  writeFileSync(join(dir, "cue.mod", "module.cue"), manifest);
  writeFileSync(join(dir, "values.cue"), "package main\nvalues: {}\n");
  writeFileSync(join(work, "crds.json"), JSON.stringify(crds));
  await timoni("mod", "vendor", "crd", dir, "-f", join(work, "crds.json"));
  for (const crd of crds) {
    await api.post("/apis/apiextensions.k8s.io/v1/customresourcedefinitions", crd);
  }
  for (const path of new Set(examples.map(collection))) await until(() => api.get(path));

  let count = 0;
  const run = async (cases) => {
    const answered = [];
    for (const item of cases) {
      const namespace = item.crd.spec.scope === "Namespaced" ? "default" : undefined;
      const object = { ...item.object, metadata: { name: `case-${count++}-x`, namespace } };
      answered.push(await askServer(api, { ...item, object }));
    }
    const judged = [];
    for (let start = 0; start < answered.length; start += batchSize) {
      judged.push(...(await judge(dir, answered.slice(start, start + batchSize))));
    }
    return judged;
  };
  const own = await run(examples);
  const valid = own.filter(({ applies }) => applies);
  return { crds: crds.length, own, changed: await run(mutate(valid, mostMutants)) };
}

function tally(cases) {
  const count = (test) => cases.filter(test).length;
  return {
    valid: count((item) => item.accepted),
    invalid: count((item) => !item.accepted),
    "same verdict": count((item) => item.valid === item.accepted),
    "applies, but not for CUE": count((item) => item.applies && !item.fits),
    "invalid for CUE alone": count((item) => !item.accepted && !item.fits),
    "rules unchecked": count((item) => item.warnings.some((text) => text.includes("not checked"))),
  };
}

const plane = await startControlPlane({ controllers: false });
try {
  const table = {};
  for (const project of projects.filter(({ name }) => !chosen.length || chosen.includes(name))) {
    const { crds, own, changed } = await measure(plane.api, project);
    table[`${project.name} (${crds} CRDs): examples`] = tally(own);
    table[`${project.name}: changed`] = tally(changed);
    console.error(`${project.name}: judged ${own.length + changed.length} resources`);
    for (const item of [...own, ...changed]) {
      const wrong = item.valid !== item.accepted;
      if (!wrong && (item.fits || !item.applies)) continue;
      process.exitCode = 1;
      const reasons = [item.refusal, ...item.errors, ...item.warnings].filter(Boolean);
      const head = `${wrong ? "DIFFERS" : "CUE REFUSES"} ${project.name}/${item.origin}`;
      console.log([head, ...reasons].join("\n  "));
    }
  }
  console.log(`API server ${(await plane.api.get("/version")).gitVersion}`);
  console.table(table);
} finally {
  await plane.stop();
  rmSync(work, { recursive: true, force: true });
}
