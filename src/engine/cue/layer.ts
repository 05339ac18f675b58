import type { Place } from "../../base/errors.js";

interface NodeTraits {
  at?: Place;
  /** In a secret layer that marks some of its nodes, only those are masked when explained. */
  secret?: boolean;
  /** It takes the place of whatever was there, even a struct. */
  replace?: boolean;
}

/** What a chart's templates get for a whole number. */
export type NumberType = "int64" | "float64";

export interface ValueField {
  name: string;
  value: ValueNode;
}

/** Data in field order, where each node may know where it was written. */
export type ValueNode = NodeTraits &
  (
    | { kind: "struct"; fields: ValueField[] }
    | { kind: "list"; items: ValueNode[] }
    /** `untyped` text has yet to be given the type that the schema wants. */
    | { kind: "string"; text: string; untyped?: boolean }
    /** A CUE literal that is no string: `3`, `1.5`, `true`, `null`. */
    | { kind: "literal"; text: string; type?: NumberType }
    /** CUE that refers to nothing else, such as `*1 | int`. */
    | { kind: "expression"; text: string }
    /** Removes the earlier field or element. */
    | { kind: "unset" }
    /** Changes some elements of the earlier list, or of `items` where there is none. */
    | { kind: "elements"; elements: { index: number; value: ValueNode }[]; items: ValueNode[] }
  );

export type LayerContent =
  /** `cue-or-yaml` is CUE if it compiles as such. YAML documents are layers in turn. */
  | { format: "cue" | "yaml" | "json" | "cue-or-yaml"; text: string }
  | { format: "tree"; root: ValueNode };

/** One source of values. Layers are merged in order, the later over the earlier. */
export interface ValuesLayer {
  /** What to call it in messages: a file's path as typed, a flag, a variable, a store's key. */
  origin: string;
  /** Its values are masked in messages, and a render that it feeds is never cached. */
  secret?: boolean;
  /** The user has asked to see secrets, so nothing is masked. */
  revealed?: boolean;
  /** It came from stdin or a pipe, so a render that it feeds is never cached. */
  transient?: boolean;
  /** How its lists meet earlier ones. By default as `index`, but items of different names must not mix. */
  lists?: "index" | "replace";
  /** By ytt's rules: lists and scalars replace anything, and a struct cannot replace a scalar. */
  ytt?: boolean;
  /** Text may hold the values under a top-level `values`, and CUE must. A tree is the values. */
  content: LayerContent;
}
