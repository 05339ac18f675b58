import { UserError } from "../../../base/errors.js";
import { tolerate } from "../../../instance/errors.js";
import { checkInstanceKey } from "../../../instance/markers.js";
import { phase } from "../../../instance/run-context.js";
import { readRecord } from "../../../instance/store/records.js";
import type { Change, InstanceContext, InstanceKey } from "../../../instance/types.js";
import type { Cluster } from "../../../kube/api/cluster.js";
import { connect, legacyDefaultNamespace } from "../../connect.js";
import type { Host } from "../../host.js";
import { instanceReporter } from "../../output/instance-events.js";
import type { Logger } from "../../output/logger.js";

/** A context for the core whose events go to `log`. */
export function instanceContext(
  host: Host,
  { cluster, log, onDiff }: { cluster: Cluster; log: Logger; onDiff?: (change: Change) => void },
): InstanceContext {
  const { cwd, env, signal, engine, timeout } = host;
  return { cwd, env, signal, engine, timeout, cluster, emit: instanceReporter(log, onDiff) };
}

/** Connects, and settles which namespace the instance is in. */
export async function openInstance(name: string, host: Host, onDiff?: (change: Change) => void) {
  const cluster = await connect(host);
  const key = { name, namespace: host.globals.namespace || cluster.defaultNamespace };
  checkInstanceKey(key);
  const log = host.log.scope(`i:${name}`);
  const context = instanceContext(host, { cluster, log, onDiff });
  await checkNotElsewhere(key, await legacyDefaultNamespace(host), context);
  return { key, context, log };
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
