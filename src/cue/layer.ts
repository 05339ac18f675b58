import type { Place } from "../base/errors.js";

/** Data in field order, where each node may know where it was written. */
export type ValueNode = { at?: Place } & (
  | { kind: "struct"; fields: { name: string; value: ValueNode }[] }
  | { kind: "list"; items: ValueNode[] }
  | { kind: "string"; text: string }
  /** A CUE literal that is no string: `3`, `1.5`, `true`, `null`. */
  | { kind: "literal"; text: string }
);

/** One source of values. Layers are merged in order, the later over the earlier. */
export interface ValuesLayer {
  /** What to call it in messages: a file's path as typed, a flag, a variable, a store's key. */
  origin: string;
  /** Its values are masked in messages, and a render that it feeds is never cached. */
  secret?: boolean;
  /** It came from stdin or a pipe, so a render that it feeds is never cached. */
  transient?: boolean;
  /** How its lists meet earlier ones. `index`, the default, merges element by element. */
  lists?: "index" | "replace";
  /** Text holds a top-level `values` field; a tree is the values themselves. */
  content: { format: "cue" | "yaml" | "json"; text: string } | { format: "tree"; root: ValueNode };
}
