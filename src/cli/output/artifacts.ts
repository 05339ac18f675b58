import type { Json } from "../../base/data/json.js";
import { safeData } from "../../base/data/safe-data.js";
import type { Host } from "../host.js";
import { formatTable } from "./table.js";

type Format = "yaml" | "json" | undefined;

async function printData(host: Host, format: Format, data: Json): Promise<void> {
  if (format === "json") return host.print(`${safeData(JSON.stringify(data, undefined, 2))}\n`);
  const { formatYaml } = await import("../../base/data/yaml-output.js");
  host.print(formatYaml(data));
}

export function logArtifact({ log }: Host, name: string, digest: string): void {
  log.info(`artifact: ${name}`);
  log.info(`digest: ${digest}`);
}

/** The data on stdout if a format was asked for, or else two log lines. */
export async function reportArtifact(
  host: Host,
  format: Format,
  name: string,
  data: Record<string, string> & { digest: string },
): Promise<void> {
  if (format) await printData(host, format, data);
  else logArtifact(host, name, data.digest);
}

/** The data if a format was asked for, or else a table of two of its fields. */
export async function reportList<Key extends string>(
  host: Host,
  format: Format,
  key: Key,
  rows: Record<Key | "digest", string>[],
): Promise<void> {
  if (format) return printData(host, format, rows);
  const cells = rows.map((row) => [row[key], row.digest]);
  host.print(formatTable([key.toUpperCase(), "DIGEST"], cells));
}
