import { existsSync } from "node:fs";
import { join, relative } from "node:path";
import { compareText, type JsonObject, stringifyJson } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { addDependencies } from "../../chart/dependencies.js";
import { unpackedMark } from "../../chart/files.js";
import { readMetadata } from "../../chart/metadata.js";
import { archiveType, chartArtifact } from "../../chart/registry.js";
import type { FetchedChart } from "../../chart/types.js";
import type { RenderContext } from "../../engine/context.js";
import { artifactOf } from "../../oci/archive/artifact.js";
import { writeTarGzip } from "../../oci/archive/tar-writer.js";
import { annotationKeys } from "../../oci/manifest.js";
import { parseVersion } from "../../oci/versions.js";
import { openChartFiles } from "../open.js";
import { testCasePaths } from "../test/cases.js";
import { refuseCredentials } from "./credentials.js";
import type { PackOptions } from "./pack.js";
import { withoutPassword } from "./provenance.js";

const refuse = (message: string, fix: string) => new UserError({ code: "USAGE", message, fix });

/** A chart as Helm publishes it. A folder is packed with its subcharts; an archive stays as it is. */
export async function packChart(
  options: PackOptions & { version: string },
  context: RenderContext,
) {
  const chart = await openChartFiles({ url: options.path }, context);
  const { files, label, dir } = chart;
  if (dir && options.version) {
    const line = `version: ${JSON.stringify(options.version)}`;
    const text = String(files.get("Chart.yaml")).replace(/^version:.*/m, () => line);
    files.set("Chart.yaml", Buffer.from(text));
  }
  const { name, version, fields, deprecated } = readMetadata(files, label);
  const { resolveSymlinks, version: given } = options;
  if (resolveSymlinks) throw refuse("--resolve-symlinks is only for modules", "leave it out");
  if (given && given !== version)
    throw refuse(`version mismatch: ${label} holds ${version}`, "leave out --version");
  if (!parseVersion(version) || !/^\w[\w.-]*$/.test(name)) {
    const fix = "give it a plain name, and a version such as 1.0.0";
    throw refuse(`Helm would not take a chart ${name} of version ${version}`, fix);
  }
  const content = chart.archive ?? (await packFolder(chart, name, context));
  // Helm reads these fields with their types. It takes the dependencies from the archive.
  const typed: JsonObject = { ...(fields as JsonObject), dependencies: "", deprecated };
  const config = stringifyJson(Object.fromEntries(Object.entries(typed).filter(([, it]) => it)));
  const head = { mediaType: chartArtifact.configType, content: Buffer.from(config) };
  const own = Object.entries(options.annotations).map(
    ([key, it]) => [key, withoutPassword(it)] as const,
  );
  const annotations = { ...Object.fromEntries(own), [annotationKeys.version]: version };
  return {
    name,
    content,
    artifact: artifactOf(head, [{ mediaType: archiveType, content }], annotations),
  };
}

async function packFolder(chart: FetchedChart, name: string, context: RenderContext) {
  await addDependencies(chart, {
    ...context,
    inspect({ files, dir = "" }) {
      for (const file of testCasePaths(dir)) files.delete(file);
      const onDisk = [...files].filter(([file]) => existsSync(join(dir, file)));
      const entries = onDisk.map(([name, content]) => ({ name, content }));
      return refuseCredentials(entries, relative(context.cwd, dir) || ".", context, ".helmignore");
    },
  });
  const entries = [...chart.files].map(([file, content]) => {
    return { name: `${name}/${file.replaceAll(`${unpackedMark}/`, "/")}`, content };
  });
  return writeTarGzip(entries.sort((a, b) => compareText(a.name, b.name)));
}
