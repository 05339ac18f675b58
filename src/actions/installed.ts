import type { OptionValues } from "../base/options.js";
import { deployInstance } from "../deploy/execute.js";
import { storedMember } from "../deploy/goal.js";
import { instanceHistory, storedRender } from "../deploy/inspect/history.js";
import { listInstances } from "../deploy/inspect/list.js";
import { inspectInstance, instanceStatus, maskedValues } from "../deploy/inspect/status.js";
import type { deleteTable, Policy } from "../deploy/policy.js";
import { rollbackMember } from "../deploy/rollback.js";
import { testInstance } from "../deploy/test.js";
import type { DeleteResult } from "../deploy/types.js";
import { connect } from "../kube/context.js";
import { maskAllValues, maskedObjects } from "../render/mask.js";
import { printedObjects } from "../render/types.js";
import { phase } from "../store/context.js";
import { readRecord } from "../store/records.js";
import { checkHelmVariables } from "./helm-line.js";
import { type ActionContext, type InstanceName, openInstance } from "./open-instance.js";

// The use cases on an installed instance, which need no source.

async function openForChange(
  request: InstanceName & Pick<Policy, "deleteData">,
  outer: ActionContext,
) {
  const { key, context } = await openInstance(request, outer);
  const record = () => phase(context, "reading the record", (it) => readRecord(key, it));
  // What a deleted instance has left does not tell its type.
  const mayBeChart = async () => {
    const found = await record();
    return found ? found.module.type === "chart" : request.deleteData === true;
  };
  await checkHelmVariables(request, mayBeChart, outer);
  return { key, context };
}

type RollbackRequest = InstanceName & Policy & { revision?: number };

export async function rollback(request: RollbackRequest, outer: ActionContext) {
  const { key, context } = await openForChange(request, outer);
  return deployInstance(
    "rollback",
    await rollbackMember({ ...key, revision: request.revision }, context),
    request,
  );
}

export async function remove(
  request: InstanceName & OptionValues<typeof deleteTable>,
  outer: ActionContext,
) {
  const { key, context } = await openForChange(request, outer);
  const member = await storedMember(key, () => ({}), context);
  return deployInstance<DeleteResult>("delete", member, request);
}

export async function test(request: InstanceName, outer: ActionContext) {
  const { key, context } = await openForChange(request, outer);
  return testInstance(key, context);
}

export async function status(request: InstanceName & { drift?: boolean }, outer: ActionContext) {
  const { key, context } = await openInstance(request, outer);
  return instanceStatus({ ...key, drift: request.drift }, context);
}

export async function history(request: InstanceName, outer: ActionContext) {
  const { key, context } = await openInstance(request, outer);
  return instanceHistory(key, context);
}

/** The instance's record. */
export async function inspect(request: InstanceName, outer: ActionContext) {
  const { key, context } = await openInstance(request, outer);
  return inspectInstance(key, context);
}

type RevisionRequest = InstanceName & { revision?: number; maskSecrets?: boolean };

/** The values of a revision; by default those in the record. */
export async function inspectValues(request: RevisionRequest, outer: ActionContext) {
  const { revision, maskSecrets } = request;
  const { key, context } = await openInstance(request, outer);
  if (!revision) {
    return maskSecrets ? maskedValues(key, context) : (await inspectInstance(key, context)).values;
  }
  const {
    values,
    maskedValues: masked,
    secretFields,
  } = await storedRender({ ...key, revision }, context);
  if (!maskSecrets) return values;
  return secretFields ? (masked ?? values) : maskAllValues(values);
}

/** The objects of a revision as they were rendered; by default the current one's. */
export async function inspectManifests(request: RevisionRequest, outer: ActionContext) {
  const { key, context } = await openInstance(request, outer);
  const render = await storedRender({ ...key, revision: request.revision }, context);
  return request.maskSecrets
    ? maskedObjects(render, context.scope.secrets)
    : printedObjects(render);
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
