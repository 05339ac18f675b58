import { warning } from "../base/context.js";
import { distinct } from "../base/data/collections.js";
import { compareText, countOf, parseObject } from "../base/data/json.js";
import { formatRef, type ObjectRef, refOf } from "../base/data/object.js";
import { tolerate } from "../kube/api/errors.js";
import type { ClusterContext, ReadContext } from "./context.js";
import type { InstanceKey } from "./instance.js";
import type { Outcome, Revision } from "./revision.js";
import {
  base64,
  bundleNamePart,
  createSecret,
  newerFormatError,
  pack,
  removeSecrets,
  searchSecrets,
  secretRef,
  textMapOf,
  unpack,
} from "./secret.js";

const format = 1;
const runsLabel = "bundle.timoni.sh/runs";
const formatAnnotation = "bundle.timoni.sh/format";

/** What a run did to one instance. It is stored before the instance's first write. */
export interface RunChange extends InstanceKey {
  operation: Revision["operation"] | "delete";
  outcome: Outcome;
  /** The last good revision before the run, the one that it added, and the one that it restored. */
  previous?: number;
  revision?: number;
  restored?: number;
  version?: string;
  /** If the run has adopted the instance: the bundle that had it, or empty for none. */
  formerBundle?: string;
  /** The run failed, and took this change back. */
  undone?: boolean;
}

/** An apply or a rollback of a bundle on one cluster. */
export interface BundleRun {
  /** Counts the runs, including those that changed nothing. */
  run: number;
  /** When the command began. It is the same on all clusters, so it identifies the command. */
  time: string;
  operation: "apply" | "rollback";
  /** The bundle had no instance before it. */
  first?: boolean;
  /** The failed run that it goes on with. */
  retries?: number;
  /** The instances that it has not finished, by id. Empty once it has succeeded. */
  unfinished: string[];
  changes: RunChange[];
}

/** A bundle has no namespace, so it may have such a Secret in several. Each run is in one. */
export interface RunsSecret {
  ref: ObjectRef;
  resourceVersion?: string;
  /** By data key. */
  runs: Map<string, BundleRun>;
}

export function runsRef(bundle: string, namespace: string): ObjectRef {
  return secretRef(namespace, `timoni-bundle.${bundleNamePart(bundle)}`);
}

/** `namespaces` are searched if the whole cluster cannot be. */
export async function readRunsSecrets(
  { bundle, namespaces }: { bundle: string; namespaces: () => Promise<readonly string[]> },
  context: ClusterContext,
): Promise<RunsSecret[]> {
  const likely = async () => (await namespaces()).map((it) => runsRef(bundle, it));
  const search = { labelSelector: `${runsLabel}=${bundle}`, likely };
  return (await searchSecrets(search, context)).secrets.map((secret) => {
    const ref = refOf(secret);
    const written = countOf(secret.metadata.annotations?.[formatAnnotation]) ?? 0;
    if (written > format)
      throw newerFormatError("REVISION_FORMAT", `${formatRef(ref)} is in format ${written}`);
    const runs = new Map<string, BundleRun>();
    for (const [key, text] of Object.entries(textMapOf(secret.data))) {
      const run = parseObject(unpack(Buffer.from(text, "base64")));
      const whole =
        countOf(run?.run) && Array.isArray(run?.changes) && Array.isArray(run.unfinished);
      if (whole) runs.set(key, run as unknown as BundleRun);
      else context.emit(warning(`the run ${key} in ${formatRef(ref)} is damaged`));
    }
    return { ref, runs, resourceVersion: secret.metadata.resourceVersion };
  });
}

/** Oldest first. A run that began beside another took it for a failed one, which it may not be. */
export function sortRuns(runs: readonly BundleRun[]): BundleRun[] {
  const succeeded = new Set(runs.flatMap((it) => (it.unfinished.length === 0 ? it.run : [])));
  return distinct(runs, runKey)
    .map((it) => (it.retries && succeeded.has(it.retries) ? { ...it, retries: undefined } : it))
    .sort((a, b) => a.run - b.run || compareText(a.time, b.time));
}
export function runKey({ run, time }: Pick<BundleRun, "run" | "time">): string {
  return `${run}-${time.replace(/\W/g, "")}`;
}

/**
 * Sets some keys and removes those without a run. With `ifStill` it writes only if the Secret is
 * still at that version, or still absent, and else resolves to false.
 */
export async function writeRuns(
  {
    bundle,
    ref,
    ifStill,
  }: { bundle: string; ref: ObjectRef; ifStill?: { resourceVersion?: string } },
  runs: ReadonlyMap<string, BundleRun | undefined>,
  { cluster, signal }: ReadContext,
): Promise<boolean> {
  const data = Object.fromEntries(
    [...runs].map(([key, run]) => [key, run ? base64(pack(run)) : null]),
  );
  const { resourceVersion } = ifStill ?? {};
  if (!ifStill || resourceVersion) {
    const body = { metadata: { resourceVersion }, data };
    const patched = await cluster
      .patch(ref, { type: "merge", body }, { signal })
      .catch(tolerate(404, 409));
    if (patched && !patched.data) await removeSecrets([ref], { cluster, signal });
    if (patched || ifStill) return patched !== undefined;
  }
  const present = Object.entries(data).filter(([, text]) => text);
  if (present.length === 0) return true;
  const labels = { [runsLabel]: bundle };
  const annotations = { [formatAnnotation]: String(format) };
  const metadata = { name: ref.name, namespace: ref.namespace, labels, annotations };
  const secret = { type: "timoni.sh/bundle", metadata, data: Object.fromEntries(present) };
  const created = createSecret(secret, { cluster, signal });
  return (await created.catch(tolerate(409))) !== undefined;
}
