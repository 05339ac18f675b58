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
import { readSecrets, timestamp } from "../../store/secret.js";
import type { InstanceRun } from "../types.js";
import type { Work } from "../work.js";
import type { Ending } from "./journal.js";
import { saveValues } from "./save-state.js";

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
    const change = { ...this.run.instance, operation: "delete", outcome: "running" } as const;
    return this.work.session.goal.bundle?.announce?.(change, {
      ...this.run,
      cluster: this.plainCluster,
    });
  });

  async open(): Promise<void> {
    await this.begin();
    // A namespace that is being deleted takes no new Secret, and must not keep the instance.
    await unlessItFails(saveValues(this.work, this.run), this.run, (error) =>
      this.run.emit(
        warning(
          `the chart's random values go with its history: ${errorMessage(error.cause ?? error)}`,
        ),
      ),
    );
    await reportKeptValues(this.work, this.run);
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

/** Says which Secrets of generated values stay. */
export async function reportKeptValues(
  { stored: { record }, target, turn }: Work,
  run: InstanceRun,
) {
  const { instance } = run;
  if (run.policy.keepObjects || target.undoes || turn.part === "rest") return;
  for (const bundle of new Set([undefined, record?.bundle])) {
    const ref = valueStoreRef({ instance, bundle });
    const [secret] = await phase(run, "looking for generated values", (it) =>
      readSecrets([ref], it),
    );
    if (!secret) continue;
    const unused = bundle ? `no instance of the bundle "${bundle}" needs` : "nothing needs";
    const fix = `once ${unused} them, run "kubectl -n ${ref.namespace} delete secret ${ref.name}"`;
    const message = `the generated values stay in ${formatRef(ref)}, because a database on a volume may still use them`;
    run.emit(notice(message, { fix }));
  }
}
