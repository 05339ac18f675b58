/** The things that must all work before a server does what it is asked, in order. */
export type Layer = "name" | "route" | "proxy" | "trust" | "login" | "rights";

/** The `notes` of an error, saying which layer failed. */
export function layerNotes(layer: Layer): string[] {
  return [`failed layer: ${layer}`];
}
