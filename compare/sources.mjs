// Builds other people's charts, kustomizations or ytt templates, and compares the objects with
// those of the real program.
// Usage: npm run compare -- sources chart FOLDER TABLE   the charts of a table, at FOLDER/OWNER/NAME
//        npm run compare -- sources chart FOLDER         every chart below FOLDER
//        npm run compare -- sources kustomize FOLDER     every kustomization below FOLDER
//        npm run compare -- sources ytt FOLDER           the examples in FOLDER, with ytt on PATH
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { build } from "../dist/index.js";
import { findPrograms } from "../scripts/bed/programs.mjs";
import { readCharts } from "./support/tables.mjs";
import { differences, objectsIn } from "./support/same-objects.mjs";

const [type, folder, table] = process.argv.slice(2);
const [namespace, kubeVersion] = ["ns", "1.34.3"];

const below = (pattern) =>
  readdirSync(folder, { recursive: true })
    .filter((path) => pattern.test(basename(path)))
    .map((path) => join(folder, path));
const folders = (dir) =>
  readdirSync(dir, { withFileTypes: true }).flatMap((it) =>
    it.isDirectory() ? join(dir, it.name) : [],
  );

const types = {
  chart: {
    program: "helm",
    args: (path) => [
      "template",
      "app",
      path,
      "-n",
      namespace,
      "--include-crds",
      "--skip-tests",
      "--kube-version",
      kubeVersion,
    ],
    find() {
      if (!table)
        return below(/^Chart\.yaml$|\.tgz$/).map((it) => (it.endsWith(".tgz") ? it : dirname(it)));
      return readCharts(folder, table).map(({ dir }) => dir);
    },
  },
  kustomize: {
    program: "kustomize",
    args: (path) => ["build", path],
    find: () => below(/^kustomization\.ya?ml$/).map(dirname),
  },
  ytt: {
    program: "ytt",
    args: (path) => ["-f", path],
    find: () =>
      folders(folder).flatMap((it) =>
        basename(it) === "playground" ? folders(it).flatMap(folders) : it,
      ),
  },
};
if (!types[type] || !folder || !existsSync(folder)) {
  console.error("usage: npm run compare -- sources chart|kustomize|ytt FOLDER [TABLE]");
  process.exit(2);
}

const { program, args, find } = types[type];
const { [program]: theirProgram } = await findPrograms([program]);

function theirs(path) {
  const env = { HOME: "/nonexistent", KUBECONFIG: "/nonexistent" };
  const { status, stdout } = spawnSync(theirProgram, args(path), {
    env,
    encoding: "utf8",
    maxBuffer: Infinity,
  });
  return status === 0 ? objectsIn(stdout) : undefined;
}

const isObject = (it) =>
  [it?.apiVersion, it?.kind, it?.metadata?.name].every((field) => typeof field === "string");
/** Neither program may fetch anything: the comparison is of what is in the folder. */
const needsNetwork = (path) =>
  type === "kustomize" &&
  readdirSync(path).some(
    (name) =>
      /^kustomization/.test(name) &&
      /^\s*- *(https?:|git|ssh:)/m.test(readFileSync(join(path, name), "utf8")),
  );

async function judge(path) {
  if (needsNetwork(path)) return ["remote, so not tried"];
  const expected = theirs(path);
  // Helm refuses a chart that lacks a subchart, where we would fetch it.
  if (!expected && type === "chart" && lacksSubchart(path))
    return ["lacks a subchart, so not tried"];
  const env = { TIMONI_KUBE_VERSION: kubeVersion };
  const options = {
    name: "app",
    namespace,
    module: path,
    type,
    env,
    cacheDir: false,
    validate: false,
  };
  const { objects, error } = await build(options).catch((error) => ({ error }));
  if (!expected) return error ? ["refused by both"] : ["WRONG", `${program} refuses it`];
  if (error?.code === "EMPTY_SOURCE" && expected.length === 0)
    return ["empty, and refused as such"];
  if (error?.code === "INVALID_OBJECT" && !expected.every(isObject))
    return ["not objects, and refused as such"];
  if (error?.code === "INVALID_OBJECT") return ["refused for an invalid object", error.message];
  if (error) return ["WRONG", error.message];
  const ours = JSON.parse(
    JSON.stringify(objects, (_, it) => (typeof it === "bigint" ? Number(it) : it)),
  );
  let found = differences(ours, expected, { namespace });
  if (found.length > 0) found = differences(ours, expected, { namespace, again: theirs(path) });
  return found.length > 0 ? ["WRONG", found.slice(0, 5).join("\n")] : ["same"];
}

function lacksSubchart(path) {
  const { stdout } = spawnSync(theirProgram, ["dependency", "list", path], { encoding: "utf8" });
  return /\bmissing\b/.test(stdout);
}

const counts = new Map();
for (const path of find().sort()) {
  const [verdict, detail] = await judge(path);
  counts.set(verdict, (counts.get(verdict) ?? 0) + 1);
  console.log(`${verdict.padEnd(33)} ${relative(folder, path)}`);
  if (detail) console.log(detail.slice(0, 1500).replace(/^/gm, "    "));
}
console.log(`\n${[...counts].map(([verdict, count]) => `${count} ${verdict}`).join("; ")}`);
process.exitCode = counts.has("WRONG") ? 1 : 0;
