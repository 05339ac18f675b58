import type { Notice } from "../base/context.js";
import { refuseLoginInUrl } from "../base/net/url-login.js";
import { previewError, RunError } from "../instance/errors.js";
import { checkInstanceKey } from "../instance/markers.js";
import type { InstanceEvent, RunResult } from "../instance/types.js";
import { parseVersionChoice } from "../oci/version-choice.js";
import type { ValuesInput } from "../values/load.js";
import type { CallContext, Operation } from "./call.js";
import { instanceRules as rules } from "./check-options.js";
import { instanceEventJson } from "./event-json.js";
import { deletionJson, moduleJson, runJson, statusJson } from "./instance-json.js";
import type * as Options from "./options.js";
import type * as Public from "./results.js";
import { valuesSources } from "./values.js";
import { vetJson } from "./vet-json.js";

export const build: Operation<Options.BuildOptions, Public.BuildResult> = {
  rules,
  required: ["name", "module"],
  async run(options, outer) {
    const [wanted, context] = [moduleInput(options), about(options.name, outer)];
    const { openInstanceInput } = await import("../module/instance-input.js");
    const { buildObjects } = await import("../module/build.js");
    const namespace = await offlineNamespace(options, context);
    const input = await openInstanceInput(wanted, context);
    const { validate } = options;
    const { module, objects } = await buildObjects(input, { namespace, validate }, context);
    return { name: options.name, namespace, module: moduleJson(module), objects };
  },
};

export const vet: Operation<Options.VetOptions, Public.VetResult> = {
  rules,
  required: ["module"],
  async run(options, outer) {
    const { module: path, name = "default", package: pkg = "main", debug = false } = options;
    const [values, context] = [valuesInput(options), about(name, outer)];
    const { vetModule } = await import("../authoring/vet/vet.js");
    const namespace = await offlineNamespace(options, context);
    const wanted = { path, name, namespace, package: pkg, values, debug };
    return vetJson(await vetModule(wanted, context));
  },
};

export const plan: Operation<Options.ApplyOptions, Public.RunResult> = {
  rules,
  required: ["name", "module"],
  run: (options, context) => applyModule(options, { diff: true }, context),
};

export const apply: Operation<Options.ApplyOptions, Public.RunResult> = {
  rules,
  required: ["name", "module"],
  refused: { dryRun: "call plan" },
  run: (options, context) => applyModule(options, { diff: false }, context),
};

export const rollback: Operation<Options.RollbackOptions, Public.RunResult> = {
  rules,
  required: ["name"],
  async run(options, outer) {
    const { rollbackInstance } = await import("../instance/rollback.js");
    const { key, context } = await openInstance(options, outer);
    const { revision, dryRun: diff, wait, force, overwriteOwnership, historyMax } = options;
    const manner = { revision, diff, wait, force, overwriteOwnership, historyMax };
    return accepted(await rollbackInstance({ ...key, ...manner }, context));
  },
};

export const remove: Operation<Options.DeleteOptions, Public.DeleteResult> = {
  rules,
  required: ["name"],
  async run(options, outer) {
    const { deleteInstance } = await import("../instance/delete.js");
    const { key, context } = await openInstance(options, outer);
    const { dryRun, wait } = options;
    return deletionJson(await deleteInstance({ ...key, dryRun, wait }, context));
  },
};

export const status: Operation<Options.InstanceOptions, Public.StatusResult> = {
  rules,
  required: ["name"],
  async run(options, outer) {
    const { instanceStatus } = await import("../instance/status.js");
    const { key, context } = await openInstance(options, outer);
    return statusJson(await instanceStatus(key, context));
  },
};

async function applyModule(
  options: Options.ApplyOptions,
  { diff }: { diff: boolean },
  outer: CallContext,
) {
  const wanted = moduleInput(options);
  const { renderForCluster } = await import("../instance/render.js");
  const { applyInstance } = await import("../instance/apply.js");
  const opening = openInstance(options, outer);
  const rendering = renderForCluster(wanted, opening, about(options.name, outer));
  const { key, context, render } = await rendering;
  const { wait, force, overwriteOwnership, historyMax, rollbackOnFailure } = options;
  const manner = { diff, wait, force, overwriteOwnership, historyMax, rollbackOnFailure };
  return accepted(await applyInstance({ ...key, ...manner, render }, context));
}

/** As under `--diff`, a refusal fails a preview, and an immutable field is only drift. */
function accepted(result: RunResult): Public.RunResult {
  const error = previewError(result, true);
  if (!error) return runJson(result);
  const refused = result.changes.filter(({ action }) => action === "refused");
  throw new RunError(
    error,
    result,
    refused.flatMap(({ reason }) => reason ?? []),
  );
}

/** A context whose events name the instance. */
function about(instance: string, context: CallContext) {
  const emit = (event: InstanceEvent | Notice) => {
    const told = instanceEventJson(event);
    context.tell(told && { ...told, instance });
  };
  return { ...context, emit };
}

async function openInstance({ name, namespace }: Options.InstanceOptions, outer: CallContext) {
  const cluster = await outer.connect(undefined);
  const key = { name, namespace: namespace ?? cluster.defaultNamespace };
  checkInstanceKey(key);
  return { key, context: { ...about(name, outer), cluster } };
}

async function offlineNamespace(options: Options.VetOptions, context: CallContext) {
  if (options.namespace) return options.namespace;
  const { contextNamespace } = await import("../kube/config/namespace.js");
  const { kubeconfig, kubeconfigText, kubeContext } = options;
  return contextNamespace({ kubeconfig, kubeconfigText, context: kubeContext }, context);
}

function moduleInput(options: Options.BuildOptions) {
  const { name, module: url, version = "", digest, creds, verify } = options;
  if (url.startsWith("oci://")) refuseLoginInUrl(url);
  const location = { url, ...parseVersionChoice(version), digest, creds, verify };
  return { name, location, package: options.package, values: valuesInput(options) };
}

function valuesInput({ values, listMerge, valuesFromEnv }: Options.VetOptions): ValuesInput {
  return { files: valuesSources(values, "values"), listMerge, fromEnv: valuesFromEnv };
}
