import type { ChartInput, Outside } from "./chart-input.js";
import type { SourceType } from "./types.js";

// What the further sources add to the pipeline's types.

declare module "./source.js" {
  interface SourceInput extends ChartInput {
    objectsOnly?: boolean;
  }
  interface SourceOutput {
    outside?: Outside;
  }
  interface Source {
    readonly type: SourceType;
    /** The user has stated the type, so it may differ from that of the installed instance. */
    readonly typeGiven?: boolean;
  }
}

declare module "./pipeline.js" {
  interface InstanceRequest extends ChartInput {
    validate?: boolean;
  }
  interface Rendered {
    outside?: Outside;
  }
}
