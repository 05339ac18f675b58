import { createHash } from "node:crypto";
import { groupBy } from "../base/data/collections.js";
import { type KubeObject, type ObjectRef, refOf } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import type { Render } from "../render/types.js";
import type { ClusterContext, ReadContext, StoreContext } from "./context.js";
import { instanceId, type InstanceKey } from "./instance.js";
import type { InstanceRecord } from "./record.js";
import {
  decodeRevision,
  encodeRevision,
  historyLabels,
  importHead,
  openRevision,
} from "./revision.js";
import { readSecrets, searchSecrets, secretRef } from "./secret.js";

const prunedLabel = "history.timoni.sh/pruned-from";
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
  run: StoreContext,
): Promise<void> {
  const { render, namespace } = copy;
  const id = instanceId(record);
  const hash = createHash("sha256").update(`${record.bundle} ${id}`).digest("hex").slice(0, 8);
  const head = importHead(render, 1, record.lastApplied);
  const parts = encodeRevision(record, head, { render, takenOver: [] });
  for (const [part, secret] of [...parts.entries()].reverse()) {
    const metadata = {
      name: `timoni-pruned.${record.name}.${hash}-${part}`,
      namespace,
      labels: { [prunedLabel]: record.bundle ?? "", [historyLabels.part]: String(part) },
      annotations: { ...record.annotations, ...copy.annotations, [instanceAnnotation]: id },
    };
    await run.cluster.apply({ ...secret, metadata }, run);
  }
}

/** `namespaces` are searched if the whole cluster cannot be. */
export async function listPrunedCopies(
  { bundle, namespaces }: { bundle: string; namespaces: () => Promise<readonly string[]> },
  context: ClusterContext,
): Promise<PrunedCopy[]> {
  const likely = async () => (await namespaces()).map((it) => secretRef(it, ""));
  const search = { labelSelector: `${prunedLabel}=${bundle}`, metadataOnly: true, likely };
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
  const revision = decodeRevision(1, await readSecrets(copy.secrets, context));
  if (revision) return openRevision(revision).render;
  throw new UserError({
    code: "NO_REVISION",
    message: `the saved copy of "${copy.name}" is gone`,
    fix: "apply a bundle that declares it",
  });
}
