/** The newest release of CUE in the bridge, from engine/go.mod. */
export const cueVersion = "0.18.0";

/**
 * Which build of the bridge runs a call: `classic` has CUE v0.17, for modules that declare a
 * language up to that, and `current` has the newest. engine/cue/edition gives the reason.
 */
export type Edition = "classic" | "current";

export function editionFor(language: string | undefined): Edition {
  const [major = 0, minor = 0] = (language ?? "").slice(1).split(".").map(Number);
  return major > 0 || minor >= 18 ? "current" : "classic";
}
