import {
  deleteInstance,
  type DeleteOptions,
  inspectInstance,
  instanceHistory,
  instanceStatus,
  listInstances,
  maskedValues,
  requireAccepted,
  rollbackInstance,
  type RunOptions,
  testInstance,
} from "../instance/index.js";
import { connect } from "../kube/context.js";
import { type ActionContext, type InstanceName, openInstance } from "./open-instance.js";
import { withPlan } from "./plan.js";

// The use cases on an installed instance, which need no source.

type RollbackRequest = InstanceName & RunOptions & { revision?: number };

export function rollback(request: RollbackRequest, context: ActionContext) {
  return withPlan(restore, request, context);
}

async function restore(request: RollbackRequest, outer: ActionContext) {
  const { key, context } = await openInstance(request, outer);
  return requireAccepted(await rollbackInstance({ ...request, ...key }, context), request.diff);
}

export async function remove(
  request: InstanceName & Pick<DeleteOptions, "dryRun" | "wait" | "noHooks">,
  outer: ActionContext,
) {
  const { key, context } = await openInstance(request, outer);
  return deleteInstance({ ...request, ...key }, context);
}

export async function test(request: InstanceName, outer: ActionContext) {
  const { key, context } = await openInstance(request, outer);
  return testInstance(key, context);
}

export async function status(request: InstanceName, outer: ActionContext) {
  const { key, context } = await openInstance(request, outer);
  return instanceStatus(key, context);
}

export async function history(request: InstanceName, outer: ActionContext) {
  const { key, context } = await openInstance(request, outer);
  return instanceHistory(key, context);
}

/** The instance's record. With `maskSecrets`, its values are fit to be shown. */
export async function inspect(
  request: InstanceName & { maskSecrets?: boolean },
  outer: ActionContext,
) {
  const { key, context } = await openInstance(request, outer);
  const { module, inventory, values } = await inspectInstance(key, context);
  return {
    module,
    inventory,
    values: request.maskSecrets ? await maskedValues(key, context) : values,
  };
}

export async function list(
  request: { namespace?: string; allNamespaces?: boolean; bundle?: string },
  context: ActionContext,
) {
  const cluster = await connect(context);
  const namespace = request.allNamespaces
    ? undefined
    : request.namespace || cluster.defaultNamespace;
  return listInstances({ namespace, bundle: request.bundle || undefined }, { ...context, cluster });
}
