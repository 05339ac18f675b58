import { Secrets } from "../base/secrets.js";
import { withTimeout } from "../base/time.js";
import type { ModuleContext } from "../module/context.js";
import { openInstanceInput } from "../module/instance-input.js";
import type { Render } from "../render/types.js";
import { collectingSecrets } from "../values/load.js";
import { concealEvent } from "./conceal.js";
import { secretKind } from "./store/secret.js";
import type { InstanceContext, InstanceKey } from "./types.js";

/** Renders a module for the cluster's version, fetching it while the connection is being made. */
export async function renderForCluster<
  Opened extends { key: InstanceKey; context: InstanceContext },
>(
  wanted: Parameters<typeof openInstanceInput>[0],
  opening: Promise<Opened>,
  context: ModuleContext,
): Promise<Opened & { render: Render }> {
  const asking = opening.then((opened) => serverVersion(opened.context));
  // A fault in the module is reported first, whichever is found sooner.
  asking.catch(() => undefined);
  const secrets = new Secrets();
  const values = collectingSecrets(wanted.values, secrets);
  const input = await openInstanceInput({ ...wanted, values }, context);
  const kubeVersion = await asking;
  const opened = await opening;
  const render = await input.render({ namespace: opened.key.namespace, kubeVersion });
  const emit: InstanceContext["emit"] = (event) =>
    opened.context.emit(concealEvent(event, secrets));
  return { ...opened, context: { ...opened.context, secrets, emit }, render };
}

function serverVersion({ cluster, signal, timeout }: InstanceContext): Promise<string> {
  // Discovery runs meanwhile. Whoever needs it will meet any fault again.
  for (const kind of [secretKind, { group: "apps", version: "v1", kind: "Deployment" }]) {
    cluster.resource(kind, { signal }).catch(() => undefined);
  }
  const limit = { signal, ms: timeout, doing: `connecting to ${cluster.server}` };
  return withTimeout(limit, (signal) => cluster.version({ signal }));
}
