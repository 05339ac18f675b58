import type { Host } from "../host.js";
import { formatTable } from "./table.js";

type Format = "yaml" | "json" | undefined;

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
  if (format) (await import("./data.js")).printData(data, format, host);
  else logArtifact(host, name, data.digest);
}

/** The data if a format was asked for, or else a table of two of its fields. */
export async function reportList<Key extends string>(
  host: Host,
  format: Format,
  key: Key,
  rows: Record<Key | "digest", string>[],
): Promise<void> {
  if (format) return (await import("./data.js")).printData(rows, format, host);
  const cells = rows.map((row) => [row[key], row.digest]);
  host.print(formatTable([key.toUpperCase(), "DIGEST"], cells));
}
