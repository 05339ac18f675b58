import { existsSync } from "node:fs";
import { join, posix, resolve } from "node:path";
import { UserError } from "../base/errors.js";
import type { RenderContext } from "../engine/context.js";
import { parseRange } from "../oci/versions.js";
import { addFolder, type ChartFiles, checkDepth, readChartFolder } from "./files.js";
import { helmRepositories } from "./helm-config.js";
import { type Dependency, lockedDependencies, readMetadata } from "./metadata.js";
import type { FetchedChart } from "./types.js";

/** A chart's files and name, and its folder if it has one. */
type Parent = Pick<FetchedChart, "files" | "label"> & { dir?: string };

/** Adds the subcharts that `charts/` lacks to the files, as `Chart.lock` says. Nothing is written. */
export async function addDependencies(parent: Parent, context: RenderContext, depth = 0) {
  const { files, label } = parent;
  checkDepth(depth, label);
  const { dependencies, subcharts } = readMetadata(files, label);
  const missing = dependencies.filter(({ name }) => !subcharts.some((it) => it.name === name));
  const locked = missing.length > 0 ? lockedDependencies(files, label) : [];
  const wanted = missing.map((dependency) => withLockedVersion(dependency, locked));
  const distinct = new Map(wanted.map((it) => [`${it.name}-${it.version}`, it]));
  const fetching = [...distinct.values()].map(async (dependency) => {
    try {
      return await fetchDependency(dependency, parent, context, depth);
    } catch (error) {
      if (!(error instanceof UserError) || context.signal.aborted || depth > 0) throw error;
      const { code, at = dependency.at, notes, fix } = error;
      const message = `cannot fetch the subchart ${dependency.name}: ${error.message}`;
      throw new UserError({ code, at, message, notes, fix, cause: error });
    }
  });
  await Promise.allSettled(fetching);
  for (const [index, inner] of (await Promise.all(fetching)).entries()) {
    const name = [...distinct.values()][index]?.name.replace(/[^\w-]/g, "-");
    const taken = [...files.keys()].some((it) => it.startsWith(`charts/${name}/`));
    addFolder(files, `charts/${name}${taken ? `-${index}` : ""}`, inner);
  }
}

function withLockedVersion(dependency: Dependency, locked: readonly Dependency[]): Dependency {
  const { name, repository, version, at } = dependency;
  if (locked.length === 0 || !repository || repository.startsWith("file://")) return dependency;
  const fits = parseRange(version || ">=0.0.0-0");
  const entry = locked.find(
    (it) => it.name === name && (it.version === version || fits(it.version)),
  );
  if (entry) return { ...dependency, version: entry.version };
  throw new UserError({
    code: "CHART_LOCK",
    at,
    message: `Chart.lock has no version of ${name} that fits ${version}`,
    fix: 'run "helm dependency update", or remove Chart.lock',
  });
}

async function fetchDependency(
  { name, version, repository }: Dependency,
  parent: Parent,
  context: RenderContext,
  depth: number,
): Promise<ChartFiles> {
  const missing = (message: string, fix = "put the subchart into charts/") =>
    new UserError({ code: "CHART_NOT_FOUND", message, fix });
  if (!repository) throw missing("it is not in charts/, and has no repository");
  if (repository.startsWith("file://")) {
    // A chart that came from elsewhere must not read this machine's files.
    if (!parent.dir) throw missing(`a packed chart cannot use ${repository}`);
    const path = repository.slice("file://".length);
    const [dir, label] = [resolve(parent.dir, path), posix.join(parent.label, path)];
    if (!existsSync(join(dir, "Chart.yaml"))) throw missing(`${repository} has no Chart.yaml`);
    const files = await readChartFolder(dir, label, context);
    await addDependencies({ files, label, dir }, context, depth + 1);
    return files;
  }
  const alias = /^(?:@|alias:)(.*)/.exec(repository)?.[1];
  const base = alias
    ? (await helmRepositories(context)).find((it) => it.name === alias)?.url
    : repository.replace(/\/+$/, "");
  if (!base) throw missing(`there is no repository named ${alias}`, 'add it with "helm repo add"');
  const location = { version, fixed: /^v?\d+\.\d+\.\d+([-+][\w.+-]+)?$/.test(version) };
  if (base.startsWith("oci://")) {
    const { fetchFromRegistry } = await import("./registry.js");
    return (await fetchFromRegistry({ ...location, url: `${base}/${name}` }, context)).files;
  }
  const { fetchFromRepository } = await import("./repository.js");
  return (await fetchFromRepository({ ...location, url: `helm+${base}/${name}` }, context)).files;
}
