import { createHash } from "node:crypto";
import { mapConcurrently } from "../base/concurrency.js";
import { groupBy } from "../base/data/collections.js";
import { type KubeObject, type ObjectRef, refOf } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import type { InstanceContext, InstanceKey, ReadContext } from "../deploy/types.js";
import type { Render } from "../render/types.js";
import { type InstanceRun, write } from "./context.js";
import type { InstanceRecord } from "./record.js";
import { decodeRevision, encodeRevision, historyLabels, openRevision } from "./revision.js";
import { searchSecrets } from "./secret.js";

const bundleLabel = "history.timoni.sh/pruned-from";
const instanceAnnotation = "history.timoni.sh/pruned-instance";

/** The last render of an instance that a bundle's run has deleted, kept for a rollback of that run. */
export interface PrunedCopy extends InstanceKey {
  /** Those under `bundle.timoni.sh/`: its place in the bundle, and the run that deleted it. */
  annotations: Readonly<Record<string, string>>;
  secrets: ObjectRef[];
}

/** Stores it as a revision under another name, in `namespace`, where no record owns it. */
export async function savePrunedCopy(
  record: InstanceRecord,
  copy: { render: Render; namespace: string; annotations: Readonly<Record<string, string>> },
  run: InstanceRun,
): Promise<void> {
  const { render, namespace } = copy;
  const id = `${record.namespace}/${record.name}`;
  const hash = createHash("sha256").update(`${record.bundle} ${id}`).digest("hex").slice(0, 8);
  const head = {
    ...{ revision: 1, time: record.lastApplied, module: render.module, annotations: {} },
    ...({ operation: "import", outcome: "succeeded", recordDigest: "", renderDigest: "" } as const),
  };
  const parts = encodeRevision(record, head, { render, takenOver: [] });
  for (const [part, secret] of [...parts.entries()].reverse()) {
    const metadata = {
      name: `timoni-pruned.${record.name}.${hash}-${part}`,
      namespace,
      labels: { [bundleLabel]: record.bundle ?? "", [historyLabels.part]: String(part) },
      annotations: { ...record.annotations, ...copy.annotations, [instanceAnnotation]: id },
    };
    await write(run, (to) => run.cluster.apply({ ...secret, metadata }, to));
  }
}

/** `namespaces` are searched if the whole cluster cannot be. */
export async function listPrunedCopies(
  { bundle, namespaces }: { bundle: string; namespaces: () => Promise<readonly string[]> },
  context: InstanceContext,
): Promise<PrunedCopy[]> {
  const search = { labelSelector: `${bundleLabel}=${bundle}`, metadataOnly: true, namespaces };
  const { secrets } = await searchSecrets(search, context);
  const idOf = ({ metadata }: KubeObject) => metadata.annotations?.[instanceAnnotation] ?? "";
  return groupBy(secrets, (it) => `${idOf(it)} ${it.metadata.namespace}`).flatMap((parts) => {
    const first = parts.find(({ metadata }) => metadata.labels?.[historyLabels.part] === "0");
    const [namespace, name] = first ? idOf(first).split("/") : [];
    if (!namespace || !name) return [];
    const annotations = first?.metadata.annotations ?? {};
    return [{ name, namespace, annotations, secrets: parts.map(refOf) }];
  });
}

export async function openPrunedCopy(copy: PrunedCopy, context: ReadContext): Promise<Render> {
  const found = await mapConcurrently(copy.secrets, 8, (ref) => context.cluster.get(ref, context));
  const revision = decodeRevision(
    1,
    found.flatMap((secret) => secret ?? []),
  );
  if (revision) return openRevision(revision).render;
  throw new UserError({
    code: "NO_REVISION",
    message: `the saved copy of "${copy.name}" is gone`,
    fix: "apply a bundle that declares it",
  });
}

export async function dropPrunedCopy(copy: PrunedCopy, { cluster, signal }: ReadContext) {
  await mapConcurrently(copy.secrets, 8, (ref) => cluster.delete(ref, { signal }));
}
