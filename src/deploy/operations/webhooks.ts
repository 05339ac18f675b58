import { UserError } from "../../base/errors.js";
import { failedWebhook } from "../../kube/api/errors.js";
import { objectsAt } from "../../kube/api/fields.js";
import type { InstanceRun } from "../../store/context.js";

const kinds = ["ValidatingWebhookConfiguration", "MutatingWebhookConfiguration"];

/**
 * An instance whose own webhook covers Secrets and is down cannot be repaired by a run, since every
 * run first writes its lock and its record. For that failure this gives an error that names the way
 * out. Any other is returned as it is.
 */
export async function explainOwnWebhook(error: unknown, run: InstanceRun): Promise<unknown> {
  const webhook = failedWebhook(error);
  if (!webhook || !(error instanceof UserError)) return error;
  const { name, namespace } = run.instance;
  const labelSelector = `instance.timoni.sh/name=${name},instance.timoni.sh/namespace=${namespace}`;
  for (const kind of kinds) {
    const ref = { group: "admissionregistration.k8s.io", version: "v1", kind };
    const found = await run.cluster
      .list(ref, { labelSelector, signal: run.signal })
      .catch(() => undefined);
    const owner = found?.items.find((configuration) =>
      objectsAt(configuration, "webhooks").some((entry) => entry.name === webhook),
    );
    if (!owner) continue;
    return new UserError({
      code: error.code,
      message: `the instance's own webhook ${webhook} is down, and blocks the Secrets that every run writes first`,
      notes: [error.message],
      fix: `run "kubectl delete ${kind.toLowerCase()} ${owner.metadata.name}", then this command again; an apply or a rollback creates it anew`,
      cause: error,
    });
  }
  return error;
}
