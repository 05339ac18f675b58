import { phase } from "../store/context.js";
import { requireRecord, writeRecord } from "../store/records.js";
import { withLock } from "./door.js";
import type { InstanceContext, InstanceKey } from "./types.js";

/** Sets annotations under `bundle.timoni.sh/` on an instance's record, and changes nothing else. */
export function annotateRecord(
  { name, namespace }: InstanceKey,
  annotations: Readonly<Record<string, string>>,
  context: InstanceContext,
): Promise<void> {
  return withLock({ name, namespace, operation: "rollback" }, context, (run) =>
    phase(run, "writing the record", async (run) => {
      const record = await requireRecord(run.instance, run);
      const content = { ...record, annotations: { ...record.annotations, ...annotations } };
      await writeRecord(content, record, run);
    }),
  );
}
