import type { Json } from "../../base/data/json.js";
import { defineFileOperation } from "./files.js";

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
