import { isAbsolute, join } from "node:path";
import { warning } from "../base/context.js";
import { compareText } from "../base/data/json.js";
import type { KubeObject } from "../base/data/object.js";
import { localPath } from "../base/fs/paths.js";
import type { BundleSession } from "../bundle/build/session.js";
import { argoFiles } from "../bundle/export/argocd.js";
import { type ClusterInputs, exportInputs, nothingToExport } from "../bundle/export/inputs.js";
import { planExport } from "../bundle/export/plan.js";
import {
  findPluginInput,
  pluginError,
  type PluginParameters,
  readParameters,
  requireInRepository,
} from "../bundle/export/plugin.js";
import type { Report } from "../bundle/export/types.js";
import { openFleet } from "../bundle/fleet.js";
import type { BundleContext } from "../bundle/types.js";
import { renderInstance } from "../render/pipeline.js";
import { openSource } from "../render/sources/open.js";
import type { Assignment, ValuesInput } from "../values/input.js";

type Inputs = Omit<ClusterInputs, "session">;

/** Renders the module or bundle in the working directory, as Argo CD's variables describe it. */
export async function generateForArgo(outer: BundleContext): Promise<KubeObject[]> {
  const kubeVersion = outer.env.KUBE_VERSION?.match(/\d+\.\d+(\.\d+)?/)?.[0];
  const env = { ...outer.env, ...(kubeVersion && { TIMONI_KUBE_VERSION: kubeVersion }) };
  const context = { ...outer, env };
  const given = readParameters(context);
  const { isModule, files } = findPluginInput(given, context.cwd);
  if (!isModule && !given.files?.length && files.length !== 1) {
    throw pluginError(
      files.length > 0
        ? `several files declare a bundle: ${files.join(", ")}`
        : "the Application's folder holds neither a module nor a bundle",
      "check spec.source.path, or list the bundle's files in the parameter files",
    );
  }
  const { inputs, namespaces, report } = isModule
    ? await moduleInputs(given, context)
    : await bundleInputs({ ...given, files }, context);
  const plan = planExport(inputs, { namespaces }, report);
  const hasObjects = plan.instances.some(({ steps }) =>
    steps.some(({ items }) => items.some(({ hook }) => !hook)),
  );
  if (!hasObjects) throw nothingToExport(isModule ? "the module" : "the bundle");
  return argoFiles(plan, report).flatMap(({ objects }) => objects);
}

async function moduleInputs(given: PluginParameters, context: BundleContext): Promise<Inputs> {
  const { ARGOCD_APP_NAME: application, ARGOCD_APP_NAMESPACE: namespace } = context.env;
  // Outside Argo CD's own namespace, the name is NAMESPACE_NAME.
  const name = given.name || application?.split("_").at(-1);
  if (!name) throw pluginError("ARGOCD_APP_NAME is not set", "run this as Argo CD's plugin");
  if (!namespace) {
    throw pluginError("a module needs a namespace", "set spec.destination.namespace");
  }
  const files = given["values-files"] ?? [];
  for (const file of files) requireInRepository(file, context);
  const source = await openSource({ url: "." }, context);
  const values = { files, ...valuesOf(given) };
  const request = { name, namespace, values, objectsOnly: true, validate: true };
  const { render } = await renderInstance(source, request, context);
  const report: Report = (_, message, fix) => context.emit(warning(message, { fix }));
  return { inputs: [{ name, namespace, after: [], render }], namespaces: new Map(), report };
}

async function bundleInputs(given: PluginParameters, context: BundleContext): Promise<Inputs> {
  const { files = [], "values-files": sources = [], "set-output": outputs = {} } = given;
  for (const path of [...files, ...sources.map((it) => it.replace(/^[^=:/]*=/, ""))]) {
    requireInRepository(path, context);
  }
  // Only the Application's own variables are runtime values: the sidecar's may be credentials.
  const variables = Object.entries(context.env).flatMap(([key, value]) =>
    key.startsWith("ARGOCD_ENV_") ? [[key.slice("ARGOCD_ENV_".length), value]] : [],
  );
  const options = {
    files,
    values: { sources, ...valuesOf(given) },
    outputs: new Map(Object.entries(outputs)),
    namespaces: given.namespaces !== "false",
    apiVersions: context.env.KUBE_API_VERSIONS?.split(",").filter(Boolean),
    runtimeUrls: variables.length > 0 ? ["-"] : [],
    readStdin: async () => Buffer.from(JSON.stringify(Object.fromEntries(variables))),
    onSession({ selected }: BundleSession) {
      for (const { module } of selected) {
        const path = localPath(module.url);
        if (path.includes("://")) continue;
        requireInRepository(isAbsolute(path) ? path : join(module.base, path), context);
      }
    },
  };
  for await (const found of exportInputs(await openFleet(options, context), options)) return found;
  throw new Error("a bundle without a runtime has one cluster");
}

function valuesOf(given: PluginParameters): Pick<ValuesInput, "assignments" | "listMerge"> {
  const listMerge = given["list-merge"] || undefined;
  if (listMerge !== undefined && listMerge !== "index" && listMerge !== "replace")
    throw pluginError("the parameter list-merge is invalid", 'write "index" or "replace"');
  return { assignments: assignmentsOf(given), listMerge };
}

/** Sorted, so that `a` is set before `a.b` in whatever order the map came. */
function assignmentsOf(given: PluginParameters): Assignment[] {
  return (["set", "set-string", "set-literal"] as const).flatMap((flag) =>
    Object.entries(given[flag] ?? {})
      .sort(([a], [b]) => compareText(a, b))
      .map(([path, value]) => ({ flag, text: `${path}=${value}`, isOneValue: true })),
  );
}
