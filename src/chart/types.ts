import type { ChartFiles } from "./files.js";

/** A chart's files, and where they came from. */
export interface FetchedChart {
  files: ChartFiles;
  /** What to call the chart in messages. */
  label: string;
  /** Its address, or a local path as it was typed. */
  repository: string;
  /** Of the OCI manifest or of the archive. `unknown` for a folder. */
  digest: string;
  /** Its folder, or else the archive that it came in. */
  dir?: string;
  archive?: Buffer;
  annotations?: Record<string, string>;
}
