import { type Context, notice, warning } from "../base/context.js";
import { UserError } from "../base/errors.js";
import { isOlder, parseRange, parseVersion } from "../oci/versions.js";
import { unpackedMark } from "./files.js";
import { type ChartMetadata, type Dependency, lockedDependencies, shownFile } from "./metadata.js";
import type { FetchedChart } from "./types.js";

/** A range that cannot be read rules nothing out. A version that names a build means that build. */
export function fits(version: string, { version: range }: Dependency): boolean {
  if (parseVersion(range)?.build[0]) return version === range;
  try {
    return parseRange(range)(version);
  } catch {
    return true;
  }
}

/** The entries of the lock file that fit a dependency. */
export function entriesFor(dependency: Dependency, locked: readonly Dependency[]) {
  return locked.filter((it) => it.name === dependency.name && fits(it.version, dependency));
}

/**
 * Finds the subcharts in `charts/` that are not what their parent asks for. In a chart's folder an
 * archive is a download, and is dropped so that the right one is fetched. A subchart's folder may
 * have been edited, so an outdated one is refused. A packed chart stays as it was published.
 */
export function dropOutdated(
  chart: Pick<FetchedChart, "files" | "label" | "dir">,
  { folder, dependencies, subcharts }: ChartMetadata,
  context: Pick<Context, "emit">,
): void {
  const { files, label, dir } = chart;
  const locked = subcharts[0] ? lockedDependencies(files, label, folder) : [];
  for (const subchart of subcharts) {
    const { name, version } = subchart;
    const packed = subchart.folder.endsWith(`${unpackedMark}/`);
    if (dir && !packed) dropOutdated(chart, subchart, context);
    const at = { file: shownFile(label, subchart.folder).replace(/\/$/, "") };
    const uses = dependencies.filter((it) => it.name === name);
    const wanted = uses.flatMap((it) => {
      const entries = entriesFor(it, locked);
      return entries[0] ? entries : it;
    });
    const leftOver = dir && locked.some((it) => packed || it.name === name);
    if (uses[0] ? wanted.some((it) => fits(version, it)) : !leftOver) continue;
    const asked = wanted.map((it) => it.version).join(" and ") || "no such subchart";
    const message = `this is ${name} ${version}, but the chart asks for ${asked}`;
    const fix = "remove it from charts/, or put its version into Chart.yaml and Chart.lock";
    const fetchable =
      dir && uses.some((it) => it.repository && (packed || !it.repository.startsWith("file:")));
    // Such as a library that is developed beside the chart.
    const ahead =
      uses.some((it) => fits(version, it)) && !wanted.some((it) => isOlder(version, it.version));
    if (fetchable && packed && !folder) {
      context.emit(notice(`${message}, which is used in its place`, { at }));
      for (const file of files.keys()) if (file.startsWith(subchart.folder)) files.delete(file);
    } else if (!fetchable || ahead) context.emit(warning(message, { at, fix: dir && fix }));
    else throw new UserError({ code: "CHART_LOCK", at, message, fix });
  }
}
