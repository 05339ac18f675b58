import type { ChartMetadata } from "../../../chart/metadata.js";
import type { SourceFiles } from "../../../engine/charts/files.js";

/** A chart that is ready to render. */
export interface Chart {
  files: SourceFiles;
  metadata: ChartMetadata;
  skipSchemaValidation?: boolean;
}
