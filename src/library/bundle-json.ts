import type { BundleDiff } from "../actions/bundle/diff.js";
import type { ClusterHistory } from "../actions/bundle/history.js";
import type { ClusterStatus } from "../actions/bundle/status.js";
import type { BundleResult } from "../bundle/run/clusters.js";
import type { TestResult } from "../deploy/test.js";
import { hasDrift, type InstanceOutcome } from "../deploy/types.js";
import {
  changeJson,
  errorJson,
  resultJson,
  retainedJson,
  statusJson,
  testJson,
} from "./instance-json.js";
import type * as Public from "./results.js";

// The library returns these, and the command prints them under `-o`.

function instanceJson(instance: InstanceOutcome): Public.BundleInstanceResult {
  const { name, namespace, outcome, reason, result, error, undoError } = instance;
  const errors = { error: errorJson(error), rollbackError: errorJson(undoError) };
  return { name, namespace, ...(result && resultJson(result)), outcome, reason, ...errors };
}

export function bundleResultJson(result: BundleResult, error?: unknown): Public.BundleResult {
  const { operation, dryRun, outcome } = result;
  const clusters = result.clusters.map(({ bundle, cluster, outcome, run, instances }) => ({
    ...{ bundle, cluster, outcome, run },
    instances: instances.map(instanceJson),
  }));
  const drift = result.clusters.some(({ instances }) => instances.some(hasDrift));
  return {
    operation,
    dryRun,
    outcome,
    drift,
    planId: result.planId,
    clusters,
    error: errorJson(error),
  };
}

export function bundleStatusJson(clusters: readonly ClusterStatus[]): Public.BundleStatusResult {
  const compared = clusters.flatMap(({ instances }) => instances).filter(({ drift }) => drift);
  return {
    ready: clusters.every(({ ready }) => ready),
    ...(compared[0] && { drift: compared.some(({ drift }) => drift?.length) }),
    clusters: clusters.map(({ bundle, cluster, ready, instances, retained }) => ({
      ...{ bundle, cluster, ready },
      instances: instances.map(statusJson),
      retained: retainedJson(retained),
    })),
  };
}

export function bundleHistoryJson(clusters: readonly ClusterHistory[]): Public.BundleRun[] {
  return clusters.flatMap(({ bundle, cluster, runs }) =>
    runs.map(({ run, time, operation, retries, changes }) => ({
      ...{ bundle, cluster, run, time, operation, retries },
      instances: changes.flatMap(({ name, namespace, operation, outcome, ...change }) => {
        const { previous: previousRevision, revision = 0, version = "", undone = false } = change;
        if (operation === "delete" || !revision) return [];
        return {
          name,
          namespace,
          operation,
          outcome,
          previousRevision,
          revision,
          version,
          rolledBack: undone,
        };
      }),
      deleted: changes.flatMap(({ name, namespace, operation }) =>
        operation === "delete" ? { name, namespace } : [],
      ),
    })),
  );
}

export function bundleTestJson(
  results: readonly (TestResult & { cluster?: string })[],
): Public.BundleTestResult {
  const instances = results.map((it) => ({ cluster: it.cluster, ...testJson(it) }));
  return { outcome: results.some(({ error }) => error) ? "failed" : "succeeded", instances };
}

export function bundleDiffJson({ commit, clusters: found }: BundleDiff): Public.DiffBundleResult {
  const clusters = found.map(({ bundle, cluster, instances }) => ({
    ...{ bundle, cluster },
    instances: instances.map(({ name, namespace, changes }) => ({
      name,
      namespace,
      objects: changes.map(changeJson),
    })),
  }));
  const changes = found.flatMap(({ instances }) => instances).flatMap(({ changes }) => changes);
  return { commit, drift: changes.some(({ action }) => action !== "unchanged"), clusters };
}
