import type { Json } from "../../base/data/json.js";
import type { RenderContext } from "../context.js";
import type { ValueNode } from "../cue/layer.js";
import { defineFileOperation, SourceFiles } from "./files.js";

interface KustomizeRequest {
  /** The kustomization's folder among the files, after a slash. */
  root: string;
  /** A kustomization has the field `openapi`. */
  ownSchema: boolean;
}

export const buildKustomization = defineFileOperation<
  KustomizeRequest,
  { objects?: Json[]; error?: string }
>("buildKustomization");

/** Outside a patch, each scalar is read as text. */
type ReadRequest = { text: string; file: string; isPatch?: boolean };

const read = defineFileOperation<ReadRequest, { roots: ValueNode[]; error?: string }>(
  "readKustomizeYaml",
);

/** The documents that are not empty, up to the first error. A patch may be secret, and is not cached. */
export function readKustomizeYaml(request: ReadRequest, context: RenderContext) {
  return read(new SourceFiles(request.file, new Map()), request, context, !request.isPatch && {});
}
