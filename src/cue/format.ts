import { defineOperation } from "./engine.js";

export interface FormatRequest {
  /** What to call the text in errors. */
  file: string;
  text: string;
  /** The language version to parse under; the newest by default. */
  language?: string;
  /** `classic` is the layout of CUE up to v0.17; `current` also aligns lists and structs. */
  layout: "classic" | "current";
  /** Also drops needless quotes and braces. */
  simplify?: boolean;
}

/** Formats one file. Throws `CueError` for a syntax error. */
export const formatCue = defineOperation<FormatRequest, string>("format");
