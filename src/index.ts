import * as bundles from "./library/bundles.js";
import { call } from "./library/call.js";
import * as instances from "./library/instances.js";
import type * as Options from "./library/options.js";
import type * as Results from "./library/results.js";
import { SecretValue } from "./library/secret-value.js";

export { type Place, type Problem, TimoniError } from "./library/error.js";
export type { TimoniEvent } from "./library/events.js";
export type {
  ApplyBundleOptions,
  ApplyOptions,
  BuildBundleOptions,
  BuildOptions,
  BundleHistoryOptions,
  BundleStatusOptions,
  CallOptions,
  DeleteBundleOptions,
  DeleteOptions,
  DiffBundleOptions,
  ExportBundleOptions,
  InstanceOptions,
  ListOptions,
  Patch,
  RollbackBundleOptions,
  RollbackOptions,
  StatusOptions,
  Values,
  VetBundleOptions,
  VetOptions,
} from "./library/options.js";
export type {
  BuildBundleResult,
  BuildResult,
  BundleResult,
  BundleRun,
  BundleStatusResult,
  BundleTestResult,
  DeleteResult,
  DiffBundleResult,
  ExportBundleResult,
  KubeObject,
  ListedInstance,
  ObjectChange,
  Revision,
  RetainedObject,
  RunResult,
  StatusResult,
  TestResult,
  VetBundleResult,
  VetResult,
} from "./library/results.js";

/** Marks a value, or all in an object or array, as secret. It goes into `values` or `patches`. */
export function secret(value: string | number | bigint | object): object {
  return new SecretValue(value);
}

// `process` supplies the default directory and environment. Nothing below this file sees more of it.

/** Renders an instance's objects, without a cluster. */
export function build(options: Options.BuildOptions): Promise<Results.BuildResult> {
  return call(instances.build, options, process);
}

/** Checks a local module. It resolves for an invalid one too: look at `valid`. */
export function vet(options: Options.VetOptions): Promise<Results.VetResult> {
  return call(instances.vet, options, process);
}

/** Tells what `apply` would change, as checked by the server, and writes nothing. */
export function plan(options: Options.ApplyOptions): Promise<Results.RunResult> {
  return call(instances.plan, options, process);
}

/** Installs or upgrades an instance, waits until it is ready, and prunes what it no longer has. */
export function apply(options: Options.ApplyOptions): Promise<Results.RunResult> {
  return call(instances.apply, options, process);
}

/** Restores an earlier revision of an instance. It needs neither the module nor a registry. */
export function rollback(options: Options.RollbackOptions): Promise<Results.RunResult> {
  return call(instances.rollback, options, process);
}

/** Deletes an instance's objects, its history and its record. */
export function deleteInstance(options: Options.DeleteOptions): Promise<Results.DeleteResult> {
  return call(instances.remove, options, process);
}

/** Judges an instance's objects by the rules that `apply` waits by. */
export function status(options: Options.StatusOptions): Promise<Results.StatusResult> {
  return call(instances.status, options, process);
}

/** Lists the instances in a namespace, or in all of them. */
export function list(options: Options.ListOptions = {}): Promise<Results.ListedInstance[]> {
  return call(instances.list, options, process);
}

/** Lists an instance's revisions, oldest first. */
export function history(options: Options.InstanceOptions): Promise<Results.Revision[]> {
  return call(instances.history, options, process);
}

/** Runs an instance's test hooks. It resolves if one fails too: look at `outcome`. */
export function testInstance(options: Options.InstanceOptions): Promise<Results.TestResult> {
  return call(instances.test, options, process);
}

/** Renders a bundle's instances. Without a runtime it needs no cluster. */
export function buildBundle(
  options: Options.BuildBundleOptions,
): Promise<Results.BuildBundleResult> {
  return call(bundles.build, options, process);
}

/** Writes a bundle as files for Argo CD or Flux. If it fails, the folder is as it was. */
export function exportBundle(
  options: Options.ExportBundleOptions,
): Promise<Results.ExportBundleResult> {
  return call(bundles.exportFiles, options, process);
}

/** Checks a bundle. It resolves for an invalid one too: look at `valid`. */
export function vetBundle(options: Options.VetBundleOptions): Promise<Results.VetBundleResult> {
  return call(bundles.vet, options, process);
}

/** Tells what the working tree changes in a bundle's objects against a Git revision, without a cluster. */
export function diffBundle(options: Options.DiffBundleOptions): Promise<Results.DiffBundleResult> {
  return call(bundles.diff, options, process);
}

/** Tells what `applyBundle` would change, as checked by the servers, and writes nothing. */
export function planBundle(options: Options.ApplyBundleOptions): Promise<Results.BundleResult> {
  return call(bundles.plan, options, process);
}

/** Installs or upgrades a bundle's instances, on each selected cluster in turn. */
export function applyBundle(options: Options.ApplyBundleOptions): Promise<Results.BundleResult> {
  return call(bundles.apply, options, process);
}

/** Undoes the last run that changed a bundle. */
export function rollbackBundle(
  options: Options.RollbackBundleOptions,
): Promise<Results.BundleResult> {
  return call(bundles.rollback, options, process);
}

/** Deletes a bundle's instances, each after those that depend on it. */
export function deleteBundle(options: Options.DeleteBundleOptions): Promise<Results.BundleResult> {
  return call(bundles.remove, options, process);
}

/** Judges the objects of a bundle's instances. */
export function bundleStatus(
  options: Options.BundleStatusOptions,
): Promise<Results.BundleStatusResult> {
  return call(bundles.status, options, process);
}

/** Lists the runs that changed a bundle's instances, oldest first on each cluster. */
export function bundleHistory(options: Options.BundleHistoryOptions): Promise<Results.BundleRun[]> {
  return call(bundles.history, options, process);
}

/** Runs the test hooks of a bundle's instances. It resolves if one fails too: look at `outcome`. */
export function testBundle(
  options: Options.BundleStatusOptions,
): Promise<Results.BundleTestResult> {
  return call(bundles.test, options, process);
}
