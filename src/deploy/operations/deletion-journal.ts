import { once } from "../../base/concurrency.js";
import { notice, warning } from "../../base/context.js";
import { formatRef } from "../../base/data/object.js";
import { errorMessage } from "../../base/errors.js";
import type { Cluster } from "../../kube/api/cluster.js";
import { phase, unlessItFails } from "../../store/context.js";
import { valueStoreRef } from "../../store/generated.js";
import { removeHistory } from "../../store/history.js";
import type { UnfinishedRun } from "../../store/record.js";
import { requireUnchanged, writeRecord } from "../../store/records.js";
import { labelLeftover, retainedRef } from "../../store/retained.js";
import { readSecrets, removeSecrets, timestamp } from "../../store/secret.js";
import type { Goal } from "../goal.js";
import type { Change, InstanceRun } from "../types.js";
import type { Work } from "../work.js";
import type { Ending } from "./journal.js";
import { saveLiveValues, saveValues } from "./save-state.js";

/** The journal of a deletion, which marks the record at once and adds no revision. */
export class DeletionJournal {
  #begun = false;

  constructor(
    private readonly work: Work,
    private readonly run: InstanceRun,
    private readonly plainCluster: Cluster,
  ) {}

  /** Tells the bundle's history. It comes before the copy and the hooks too. */
  readonly begin = once(async () => {
    if (!this.work.stored.record) return undefined;
    const change = { ...this.run.instance, operation: "delete", outcome: "running" } as const;
    return this.work.session.goal.bundle?.announce?.(change, {
      ...this.run,
      cluster: this.plainCluster,
    });
  });

  async open(): Promise<void> {
    await this.begin();
    // A namespace that is being deleted takes no new Secret, and must not keep the instance.
    const saving = saveValues(this.work, this.run).then(() => saveLiveValues(this.work, this.run));
    await unlessItFails(saving, this.run, (error) =>
      this.run.emit(
        warning(
          `the chart's random values go with its history: ${errorMessage(error.cause ?? error)}`,
        ),
      ),
    );
    this.#begun = true;
    await phase(this.run, "writing the record", (run) => this.#mark({ outcome: "running" }, run));
  }

  async finish(run: InstanceRun): Promise<void> {
    const { stored } = this.work;
    await requireUnchanged(stored.record, run, { orGone: true });
    await removeHistory(stored, run);
    this.#begun = false;
  }

  async fail({ outcome, reason }: Ending, run: InstanceRun): Promise<void> {
    if (this.#begun) await this.#mark({ outcome, reason }, run);
  }

  async #mark(ending: Pick<UnfinishedRun, "outcome" | "reason">, run: InstanceRun): Promise<void> {
    const { stored } = this.work;
    const status = {
      operation: "delete",
      time: timestamp(run),
      id: run.lock?.holder.id ?? "",
      ...ending,
    } as const;
    stored.record &&= await writeRecord({ ...stored.record, run: status }, stored.record, run);
  }
}

/** Whether a deleted instance has left something that the goal can delete. */
export async function hasLeftovers({ operation }: Goal, run: InstanceRun): Promise<boolean> {
  const refs = [retainedRef(run.instance), ...(operation === "delete" ? [valueStoreRef(run)] : [])];
  return (await phase(run, "looking for retained data", (it) => readSecrets(refs, it))).length > 0;
}

/** Says which Secrets of generated values stay. Only `delete --delete-data` removes the instance's. */
export async function settleValues(
  { stored: { record }, target, session, progress }: Work,
  report: (change: Change) => void,
  outer: InstanceRun,
) {
  const { instance, policy } = outer;
  const deleting = session.goal.operation === "delete";
  if (policy.keepObjects) return;
  await phase(outer, "looking for generated values", async (run) => {
    for (const bundle of new Set([undefined, record?.bundle])) {
      const ref = valueStoreRef({ instance, bundle });
      const [secret] = await readSecrets([ref], run);
      // A bundle's delete removes the bundle's own once all its instances are gone.
      const asked = deleting && (!bundle || session.goal.bundle !== undefined);
      if (!secret || (asked && policy.deleteData && bundle)) continue;
      if (asked && policy.deleteData) {
        if (!policy.dryRun) await removeSecrets([ref], run);
        report({ ref, action: "deleted", losesData: true });
        continue;
      }
      if (!bundle && !policy.dryRun)
        await labelLeftover(secret, record?.bundle ?? target.bundle, run);
      if (target.undoes || target.leftoversOnly) continue;
      if (asked) (progress.keptValues ??= []).push(ref);
      const retained = progress.retained?.map((it) => `, and ${formatRef(it.ref)}`) ?? [];
      const fix = bundle
        ? `once no instance of the bundle "${bundle}" needs them, run "kubectl -n ${ref.namespace} delete secret ${ref.name}"`
        : `"timoni delete ${instance.name} -n ${ref.namespace} --delete-data" deletes them${retained.join("")}`;
      const message = `the generated values stay in ${formatRef(ref)}, because a database may still use them`;
      run.emit(notice(message, asked ? {} : { fix }));
    }
  });
}
