import type { Notice } from "../base/context.js";
import type { ValueNode, ValuesLayer } from "../engine/cue/layer.js";
import type { Binder } from "./bind.js";
import type { Format } from "./formats/detect.js";

export interface DocumentTraits {
  origin: string;
  secret?: boolean;
  transient?: boolean;
}

export type TextDocument = DocumentTraits & { format: Format | "cue-or-yaml"; text: string };

/** A file's text, or a store's keys. `under` are the keys that lead to a file in a store. */
export type SourceDocument =
  | (TextDocument & { under?: readonly string[] })
  | (DocumentTraits & { format: "keys"; root: ValueNode });

/** A layer that has been read, but whose keys or text need the module's schema. */
export interface UnboundLayer extends Omit<ValuesLayer, "content"> {
  /** It may be called again with a fuller schema. Only the last call's notices are emitted. */
  bind(binder: Binder, emit: (notice: Notice) => void): ValueNode;
}

export type PendingLayer = ValuesLayer | UnboundLayer;

export function treeLayer(traits: Omit<ValuesLayer, "content">, root: ValueNode): ValuesLayer {
  return { ...traits, content: { format: "tree", root } };
}
