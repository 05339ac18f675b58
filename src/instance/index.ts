// What the layers above may use of an instance. They import no other file of this folder.
export { annotateRecord } from "./annotate.js";
export { applyInstance } from "./apply.js";
export { checkRun } from "./check/check.js";
export { deleteInstance, type DeleteOptions } from "./delete.js";
export { requireAccepted, RunError } from "./errors.js";
export { finishPrune } from "./finish-prune.js";
export { GeneratedValues } from "./generated/choose.js";
export { retryIfGeneratedChanged } from "./generated/keep.js";
export { type HistoryEntry, instanceHistory } from "./history.js";
export { recordedValues, storedRender } from "./inspect.js";
export { bundleSelector, type InstanceSummary, listInstances } from "./list.js";
export { checkInstanceKey, exportMarker, isMarked } from "./markers.js";
export { BundlePlan } from "./plan/bundle-plan.js";
export { bundleConflict, bundleConflictError } from "./plan/ownership.js";
export { holdsData, protectionOf } from "./plan/protection.js";
export { Upcoming } from "./plan/upcoming.js";
export { renderForCluster } from "./render.js";
export { rollbackInstance } from "./rollback.js";
export { phase } from "./run-context.js";
export { setsBeforeHooks } from "./run/hooks.js";
export { type NamespaceMetadata } from "./run/namespace.js";
export { type CopyRequest } from "./run/save-copy.js";
export { inspectInstance, type InstanceStatus, instanceStatus, maskedValues } from "./status.js";
export {
  dropPrunedCopy,
  listPrunedCopies,
  openPrunedCopy,
  type PrunedCopy,
} from "./store/pruned.js";
export { type InstanceRecord, listedObjects } from "./store/record.js";
export { listRecords, readRecord, searchRecords } from "./store/records.js";
export {
  type Change,
  type DeleteResult,
  type HookRun,
  type InstanceContext,
  type InstanceEvent,
  type InstanceKey,
  type RunOptions,
  type RunResult,
} from "./types.js";
export { undoRun } from "./undo.js";
export { testInstance, type TestResult } from "./test.js";
export { retireRelease } from "./helm/release.js";
