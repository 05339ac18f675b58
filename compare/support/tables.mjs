import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";

/**
 * Reads a table of real modules with the columns repository, commit, module, values, age, objects
 * and digest. Each repository is checked out at FOLDER/OWNER/NAME.
 */
export function readCorpus(folder, table = join(folder, "corpus.tsv")) {
  const [, ...lines] = readFileSync(table, "utf8").trim().split("\n");
  return lines.map((line) => {
    const [repository, , module, values, age, objects, digest] = line.split("\t");
    const dir = join(folder, repository, module);
    const valuesArgs = values === "-" ? [] : ["-f", join(dir, values)];
    return {
      name: `${repository}/${module}${values === "-" ? "" : ` -f ${values}`}`,
      dir,
      valuesFile: valuesArgs[1],
      legacy: age === "legacy",
      objects: Number(objects),
      digest,
      args: ["build", "app", dir, "-n", "ns", ...valuesArgs],
    };
  });
}

/** The charts of a table with the columns repository, commit and chart, at FOLDER/OWNER/NAME. */
export function readCharts(folder, table = join(folder, "charts.tsv")) {
  const [, ...rows] = readFileSync(table, "utf8").trim().split("\n");
  return rows
    .map((row) => row.split("\t"))
    .map(([repository, , chart, random]) => ({
      dir: join(folder, repository, chart),
      random: random === "yes",
    }));
}

/** Object order counts; key order does not. */
export function digestOf(objects) {
  const sortKeys = (_, value) =>
    value && typeof value === "object" && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value;
  return createHash("sha256").update(JSON.stringify(objects, sortKeys)).digest("hex").slice(0, 16);
}
