import type { KubeObject } from "../../base/data/object.js";
import type { Hook, Render } from "../../render/types.js";
import type { InstanceKey } from "../../store/instance.js";

/** An instance to export. Lists of these are in the order of a run. */
export interface ExportInput extends InstanceKey {
  /** The instances that it waits for directly. */
  after: readonly string[];
  render: Render;
}

export interface ExportItem {
  object: KubeObject;
  hook?: Omit<Hook, "object">;
  /** It is never pruned. */
  kept?: boolean;
}

/** Objects that are applied together, and awaited before the next step. */
export interface ExportStep {
  name: string;
  /** `delete` holds the hooks that run only when the instance is deleted. */
  phase: "crds" | "pre" | "sets" | "post" | "delete";
  items: ExportItem[];
}

export interface ExportedInstance extends Omit<ExportInput, "render"> {
  steps: ExportStep[];
}

/** What one cluster gets, in no controller's terms yet. Each object is in it once. */
export interface ExportPlan {
  namespaces: ExportItem[];
  instances: ExportedInstance[];
}

/** Tells the user of something in an instance that does not carry over. */
export type Report = (instance: string, message: string, fix?: string) => void;

export interface ExportFile {
  /** Relative, with forward slashes. */
  path: string;
  objects: KubeObject[];
}
