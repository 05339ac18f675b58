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
  if (dependencies.some(({ name }) => !subcharts.some((it) => it.name === name))) {
    await (await import("./dependencies.js")).addDependencies(chart, context);
  }
  return chart;
}

async function fetchChart(
  location: SourceLocation,
  context: RenderContext,
): Promise<FetchedChart & { dir?: string }> {
  const { url } = location;
  if (url.startsWith("oci://"))
    return (await import("./registry.js")).fetchFromRegistry(location, context);
  if (url.startsWith("helm+"))
    return (await import("./repository.js")).fetchFromRepository(location, context);
  if (/^https?:\/\//.test(url)) {
    const { name, bytes, digest } = await (
      await import("./address.js")
    ).fetchAddress(location, context);
    return {
      files: await readChartArchive(bytes, name, context),
      label: name,
      repository: name,
      digest,
    };
  }
  const label = localPath(url);
  const dir = resolve(context.cwd, label);
  const own = { label, repository: label };
  if (statSync(dir).isDirectory()) {
    return { ...own, dir, digest: "unknown", files: await readChartFolder(dir, label, context) };
  }
  const archive = await readUserFile(label, context.cwd);
  return {
    ...own,
    digest: digestOf(archive),
    files: await readChartArchive(archive, label, context),
  };
}
