import { UserError } from "../base/errors.js";
import type { InstanceContext, InstanceEvent } from "../deploy/types.js";
import { tolerate } from "../kube/api/errors.js";
import { chooseNamespace, connect } from "../kube/context.js";
import type { FleetContext } from "../runtime/context.js";
import { phase } from "../store/context.js";
import { checkInstanceKey, type InstanceKey } from "../store/instance.js";
import { readRecord } from "../store/records.js";

/** What the command and the library give to an action on an instance. Only the command has `helmEnv`. */
export type ActionContext = FleetContext<InstanceEvent> & { helmEnv?: FleetContext["env"] };

export interface InstanceName {
  name: string;
  /** By default the chosen context's. */
  namespace?: string;
}

/** Connects, and settles which namespace the instance is in. */
export async function openInstance({ name, namespace }: InstanceName, outer: ActionContext) {
  const cluster = await connect(outer);
  const key = { name, namespace: namespace || cluster.defaultNamespace };
  checkInstanceKey(key);
  const context: InstanceContext = { ...outer, cluster };
  if (!namespace)
    await checkNotElsewhere(key, await chooseNamespace("", { ...outer, kube: {} }), context);
  return { key, context };
}

/** Go Timoni takes its default namespace from the ambient context, whichever one was chosen. */
async function checkNotElsewhere(key: InstanceKey, legacy: string, context: InstanceContext) {
  if (legacy === key.namespace) return;
  const misplaced = await phase(context, "reading the record", async (context) => {
    const found = (namespace: string) =>
      readRecord({ ...key, namespace }, context).catch(tolerate(403));
    return !(await found(key.namespace)) && (await found(legacy));
  });
  if (!misplaced) return;
  throw new UserError({
    code: "NAMESPACE_AMBIGUOUS",
    message: `instance "${key.name}" is not in ${key.namespace}, the chosen context's namespace, but there is one in ${legacy}, where Go Timoni would have looked`,
    fix: `pass -n ${legacy} for that instance, or -n ${key.namespace} for another`,
  });
}
