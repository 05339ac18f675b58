import type { BuildRequest } from "../actions/build.js";
import { instanceApplyTable } from "../actions/options.js";
import type { Notice } from "../base/context.js";
import { refuseLoginInUrl } from "../base/net/url-login.js";
import { pick } from "../base/options.js";
import type { InstanceEvent } from "../deploy/types.js";
import { parseVersionChoice } from "../oci/version-choice.js";
import { releaseTable, renderTable, sourceTable } from "../render/options.js";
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
import { valuesSources } from "./values.js";
import { vetJson } from "./vet-json.js";
import * as Options from "./options.js";
import type * as Public from "./results.js";

export const build: Operation<Options.BuildOptions, Public.BuildResult> = {
  rules,
  takes: Options.build,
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
  takes: Options.vet,
  async run(options, context) {
    const { module: path, name = Options.vet.name.default, namespace, debug = false } = options;
    const { package: pkg = renderTable.package.default } = options;
    const request = { path, name, namespace, package: pkg, values: valuesInput(options), debug };
    return vetJson(await (await import("../actions/build.js")).vet(request, about(name, context)));
  },
};

export const plan: Operation<Options.ApplyOptions, Public.RunResult> = {
  rules,
  takes: Options.apply,
  run: (options, context) => applyModule(options, { diff: true }, context),
};

export const apply: Operation<Options.ApplyOptions, Public.RunResult> = {
  rules,
  takes: Options.apply,
  refused: { dryRun: "call plan" },
  run: (options, context) => applyModule(options, { diff: false }, context),
};

export const rollback: Operation<Options.RollbackOptions, Public.RunResult> = {
  rules,
  takes: Options.rollback,
  async run({ dryRun: diff, ...options }, context) {
    const { rollback } = await import("../actions/installed.js");
    return runJson(await rollback({ ...options, diff }, about(options.name, context)));
  },
};

export const remove: Operation<Options.DeleteOptions, Public.DeleteResult> = {
  rules,
  takes: Options.remove,
  async run(options, context) {
    const { remove } = await import("../actions/installed.js");
    return deletionJson(await remove(options, about(options.name, context)));
  },
};

export const test: Operation<Options.InstanceOptions, Public.TestResult> = {
  rules,
  takes: Options.instance,
  async run({ name, namespace }, context) {
    const { test } = await import("../actions/installed.js");
    return testJson(await test({ name, namespace }, about(name, context)));
  },
};

export const status: Operation<Options.StatusOptions, Public.StatusResult> = {
  rules,
  takes: Options.status,
  async run(options, context) {
    const { status } = await import("../actions/installed.js");
    return statusJson(await status(options, about(options.name, context)));
  },
};

export const history: Operation<Options.InstanceOptions, Public.Revision[]> = {
  rules,
  takes: Options.instance,
  async run({ name, namespace }, context) {
    const { history } = await import("../actions/installed.js");
    return (await history({ name, namespace }, about(name, context))).map(revisionJson);
  },
};

export const list: Operation<Options.ListOptions, Public.ListedInstance[]> = {
  rules,
  takes: Options.list,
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
  const request = { ...buildRequest(options), ...pick(instanceApplyTable, options), diff };
  const { apply } = await import("../actions/apply.js");
  return runJson(await apply(request, about(options.name, context)));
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
  const { name, namespace, module: url, version = "", creds, verify, ...rest } = options;
  if (/^(oci|(helm\+)?https?):\/\//.test(url)) refuseLoginInUrl(url);
  const rendering = pick({ ...sourceTable, ...renderTable, ...releaseTable }, rest);
  const source = { url, ...parseVersionChoice(version), creds, verify, ...rendering };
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
