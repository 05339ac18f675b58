import { statSync } from "node:fs";
import { resolve } from "node:path";
import { localPath } from "../base/fs/paths.js";
import { readUserFile } from "../base/fs/text-file.js";
import type { RenderContext } from "../engine/context.js";
import type { SourceLocation } from "../module/types.js";
import { digestOf } from "../oci/digest.js";
import { readChartArchive, readChartFolder } from "./files.js";
import { readMetadata } from "./metadata.js";
import type { FetchedChart } from "./types.js";

/** Fetches a chart from a folder, an archive, a registry or a repository, with all its subcharts. */
export async function openChart(location: SourceLocation, context: RenderContext) {
  const chart = await fetchChart(location, context);
  const { dependencies, subcharts } = readMetadata(chart.files, chart.label);
  if (dependencies.length + subcharts.length > 0)
    await (await import("./dependencies.js")).addDependencies(chart, context);
  return chart;
}

/** Fetches a chart as it is, without the subcharts that it lacks. */
export async function fetchChart(
  location: SourceLocation,
  context: RenderContext,
): Promise<FetchedChart> {
  const { url } = location;
  if (url.startsWith("oci://"))
    return (await import("./registry.js")).fetchFromRegistry(location, context);
  if (url.startsWith("helm+"))
    return (await import("./repository.js")).fetchFromRepository(location, context);
  const packed = async (label: string, archive: Buffer) => {
    const files = await readChartArchive(archive, label, context);
    return { files, label, repository: label, digest: digestOf(archive), archive };
  };
  if (/^https?:\/\//.test(url)) {
    const { name, bytes } = await (await import("./address.js")).fetchAddress(location, context);
    return packed(name, bytes);
  }
  const label = localPath(url);
  const dir = resolve(context.cwd, label);
  if (!statSync(dir).isDirectory()) return packed(label, await readUserFile(label, context.cwd));
  const files = await readChartFolder(dir, label, context);
  return { files, label, repository: label, digest: "unknown", dir };
}
