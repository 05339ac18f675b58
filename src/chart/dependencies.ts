import { existsSync } from "node:fs";
import { join, posix, resolve } from "node:path";
import { UserError } from "../base/errors.js";
import type { RenderContext } from "../engine/context.js";
import { addFolder, type ChartFiles, checkDepth, readChartFolder } from "./files.js";
import { chartAddress, helmRepositories } from "./helm-config.js";
import {
  type ChartMetadata,
  type Dependency,
  lockedDependencies,
  readMetadata,
} from "./metadata.js";
import { dropOutdated, entriesFor, fits } from "./outdated.js";
import type { FetchedChart } from "./types.js";

type Parent = Pick<FetchedChart, "files" | "label" | "dir">;

/** `inspect` sees the files of each folder before any subchart is added to them. */
type Fetching = RenderContext & { inspect?(chart: Parent): Promise<void> };

/** Adds the subcharts that `charts/` lacks to the files, as `Chart.lock` says. Nothing is written. */
export async function addDependencies(parent: Parent, context: Fetching, depth = 0) {
  const { files, label, dir } = parent;
  checkDepth(depth, label);
  await context.inspect?.(parent);
  dropOutdated(parent, readMetadata(files, label), context);
  const { dependencies, subcharts } = readMetadata(files, label);
  // Two aliases may ask for two versions of one chart.
  const serves = ({ name, version }: ChartMetadata, it: Dependency) => {
    const users = dependencies.filter((use) => use.name === name && fits(version, use));
    return name === it.name && (!dir || users.length === 0 || users.includes(it));
  };
  const missing = dependencies.filter((it) => !subcharts.some((present) => serves(present, it)));
  const locked = missing.length > 0 ? lockedDependencies(files, label) : [];
  const wanted = missing.map((dependency) => withLockedVersion(dependency, locked));
  const distinct = new Map(wanted.map((it) => [`${it.name}-${it.version}`, it]));
  const fetching = [...distinct.values()].map(async (dependency) => {
    try {
      return await fetchDependency(dependency, parent, context, depth);
    } catch (error) {
      if (!(error instanceof UserError) || context.signal.aborted || depth > 0) throw error;
      const { code, at = dependency.at, notes, fix, problems } = error;
      const message = `cannot fetch the subchart ${dependency.name}: ${error.message}`;
      throw new UserError({ code, at, message, notes, fix, problems, cause: error });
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
  const [entry] = entriesFor(dependency, locked);
  if (entry) return { ...dependency, version: entry.version };
  throw new UserError({
    code: "CHART_LOCK",
    at,
    message: `Chart.lock has no version of ${name} that fits ${version}`,
    fix: "correct the version in Chart.lock, or remove that file",
  });
}

async function fetchDependency(
  dependency: Dependency,
  parent: Parent,
  context: Fetching,
  depth: number,
): Promise<ChartFiles> {
  const { name, version, repository } = dependency;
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
    const found = readMetadata(files, label).version;
    if (!fits(found, dependency))
      throw missing(`${repository} has version ${found}, not ${version}`, "correct either one");
    await addDependencies({ files, label, dir }, context, depth + 1);
    return files;
  }
  const alias = /^(?:@|alias:)(.*)/.exec(repository)?.[1];
  const base = alias
    ? (await helmRepositories(context)).find((it) => it.name === alias)?.url
    : repository;
  if (!base) throw missing(`there is no repository named ${alias}`, 'add it with "helm repo add"');
  const fixed = /^v?\d+\.\d+\.\d+([-+][\w.+-]+)?$/.test(version);
  const location = { url: chartAddress(base, name), version, fixed, savedAs: alias };
  const fetch = base.startsWith("oci://")
    ? (await import("./registry.js")).fetchFromRegistry
    : (await import("./repository.js")).fetchFromRepository;
  return (await fetch(location, context)).files;
}
