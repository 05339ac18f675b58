import type { BuildRequest } from "../actions/build.js";
import type { Notice } from "../base/context.js";
import { refuseLoginInUrl } from "../base/net/url-login.js";
import type { InstanceEvent, RunOptions } from "../instance/index.js";
import { parseVersionChoice } from "../oci/version-choice.js";
import type { ValuesInput } from "../values/input.js";
import type { CallContext, Operation } from "./call.js";
import { instanceRules as rules } from "./check-options.js";
import { instanceEventJson } from "./event-json.js";
import {
  deletionJson,
  moduleJson,
  revisionJson,
  runJson,
  statusJson,
  summaryJson,
  testJson,
} from "./instance-json.js";
import type * as Options from "./options.js";
import type * as Public from "./results.js";
import { valuesSources } from "./values.js";
import { vetJson } from "./vet-json.js";

export const build: Operation<Options.BuildOptions, Public.BuildResult> = {
  rules,
  required: ["name", "module"],
  async run(options, context) {
    const request = { ...buildRequest(options), validate: options.validate };
    const built = await (
      await import("../actions/build.js")
    ).build(request, about(options.name, context));
    return { ...built, module: moduleJson(built.module) };
  },
};

export const vet: Operation<Options.VetOptions, Public.VetResult> = {
  rules,
  required: ["module"],
  async run(options, context) {
    const {
      module: path,
      name = "default",
      namespace,
      package: pkg = "main",
      debug = false,
    } = options;
    const request = { path, name, namespace, package: pkg, values: valuesInput(options), debug };
    return vetJson(await (await import("../actions/build.js")).vet(request, about(name, context)));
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
  async run(options, context) {
    const { name, namespace, revision, dryRun: diff } = options;
    const request = { name, namespace, revision, diff, ...runOptions(options) };
    const { rollback } = await import("../actions/installed.js");
    return runJson(await rollback(request, about(name, context)));
  },
};

export const remove: Operation<Options.DeleteOptions, Public.DeleteResult> = {
  rules,
  required: ["name"],
  async run({ name, namespace, dryRun, wait, noHooks, keepObjects }, context) {
    const { remove } = await import("../actions/installed.js");
    return deletionJson(
      await remove({ name, namespace, dryRun, wait, noHooks, keepObjects }, about(name, context)),
    );
  },
};

export const test: Operation<Options.InstanceOptions, Public.TestResult> = {
  rules,
  required: ["name"],
  async run({ name, namespace }, context) {
    const { test } = await import("../actions/installed.js");
    return testJson(await test({ name, namespace }, about(name, context)));
  },
};

export const status: Operation<Options.StatusOptions, Public.StatusResult> = {
  rules,
  required: ["name"],
  async run({ name, namespace, drift }, context) {
    const { status } = await import("../actions/installed.js");
    return statusJson(await status({ name, namespace, drift }, about(name, context)));
  },
};

export const history: Operation<Options.InstanceOptions, Public.Revision[]> = {
  rules,
  required: ["name"],
  async run({ name, namespace }, context) {
    const { history } = await import("../actions/installed.js");
    return (await history({ name, namespace }, about(name, context))).map(revisionJson);
  },
};

export const list: Operation<Options.ListOptions, Public.ListedInstance[]> = {
  rules,
  async run(options, context) {
    const { list } = await import("../actions/installed.js");
    return (await list(options, about(undefined, context))).map(summaryJson);
  },
};

async function applyModule(
  options: Options.ApplyOptions,
  { diff }: { diff: boolean },
  context: CallContext,
) {
  const { name, rollbackOnFailure, reuseValues, regenerate } = options;
  const request = { ...buildRequest(options), ...runOptions(options), diff, rollbackOnFailure };
  const { apply } = await import("../actions/apply.js");
  return runJson(await apply({ ...request, reuseValues, regenerate }, about(name, context)));
}

/** One object may serve several functions, so each passes on only what it takes. */
function runOptions({
  wait,
  failFast,
  pruneFirst,
  force,
  noHooks,
  expectPlan,
  overwriteOwnership,
  historyMax,
}: Options.RollbackOptions): RunOptions {
  return { wait, failFast, pruneFirst, force, noHooks, expectPlan, overwriteOwnership, historyMax };
}

/** A context whose events name the instance. */
function about(instance: string | undefined, context: CallContext) {
  const emit = (event: InstanceEvent | Notice) => {
    const told = instanceEventJson(event);
    context.tell(told && { ...told, instance });
  };
  return { ...context, emit };
}

function buildRequest(options: Options.BuildOptions): BuildRequest {
  const { name, namespace, module: url, version = "", digest, creds, verify } = options;
  if (/^(oci|(helm\+)?https?):\/\//.test(url)) refuseLoginInUrl(url);
  const source = {
    url,
    ...parseVersionChoice(version),
    digest,
    creds,
    verify,
    package: options.package,
    type: options.type,
    apiVersions: options.apiVersions,
    skipCrds: options.skipCrds,
    regenerateRandom: options.regenerateRandom,
    fromHelm: options.fromHelm,
  };
  return {
    name,
    namespace,
    source,
    values: valuesInput(options),
    patches: valuesSources(options.patches, "patches"),
  };
}

function valuesInput({ values, listMerge, valuesFromEnv }: Options.VetOptions): ValuesInput {
  return { files: valuesSources(values, "values"), listMerge, fromEnv: valuesFromEnv };
}
