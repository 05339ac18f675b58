import { once } from "../base/concurrency.js";
import { notice, warning } from "../base/context.js";
import { UserError } from "../base/errors.js";
import { fieldAt, fieldsOf, textAt } from "../runtime/nodes.js";
import { instanceId, type InstanceKey } from "../store/instance.js";
import { type Fleet, type FleetCluster, report, scoped } from "./fleet.js";
import { evaluateRaw, explainFailure } from "./load/evaluate.js";
import { loadBundle } from "./load/load.js";
import { requireNamespace } from "./load/namespaces.js";
import { bundleNameOf, type Variables } from "./load/variables.js";
import { listMembers } from "./run/members.js";
import type { FleetOptions } from "./types.js";

/** Names a bundle that is on the clusters. */
export interface InstalledOptions extends FleetOptions {
  /** `files`, if there are any, supply the name, and this must agree with it. */
  name?: string;
  /** The instances that the command works on. By default all. */
  instances?: readonly string[];
}

/** An empty name must never come to mean every bundle. */
export function requireName({ name, files, bundleJson }: InstalledOptions): void {
  if (name || files?.length || bundleJson) return;
  const fix = "give it as an argument, or name the bundle's file with -f";
  throw new UserError({ code: "BUNDLE_NAME", message: "bundle name is required", fix });
}

/**
 * Finds a bundle's instances on one cluster by their label, and says so if there are none. With
 * `keepToFiles`, those outside the namespaces that the files declare are given as `others`.
 */
export async function findInstalled(
  { fleet, target }: { fleet: Fleet; target: FleetCluster },
  options: InstalledOptions & { keepToFiles?: boolean; mayBeGone?: boolean },
) {
  const declared = options.files?.length || options.bundleJson;
  const name = declared ? await nameInFiles(fleet, target) : (options.name ?? "");
  if (options.name && options.name !== name) {
    throw new UserError({
      code: "BUNDLE_NAME",
      message: `the bundle's files name it ${name}, not ${options.name}`,
      fix: "give either the name or the files",
    });
  }
  const bundleRef = { fleet, target, name };
  const searched = once(async (): Promise<readonly InstanceKey[]> => {
    if (declared) return instancesInFiles(fleet, target);
    const namespace = options.namespace || (await target.connect()).defaultNamespace;
    return [{ name: "", namespace }];
  });
  const { failure, ...found } = await listMembers(bundleRef, searched);
  if (failure && !declared && found.members.length === 0) {
    const { code, message } = failure;
    const fix = "give the bundle's files with -f, so that only its namespaces are searched";
    throw new UserError({ code, message, fix, cause: failure });
  }
  if (failure) {
    const namespaces = new Set((await searched()).map(({ namespace }) => namespace));
    const message = `looked for its instances only in ${[...namespaces].join(", ")}, since not all namespaces can be searched`;
    scoped(bundleRef).emit(declared ? notice(message) : warning(message));
  }
  const inFiles = declared && options.keepToFiles ? await searched() : undefined;
  const members = found.members.filter(
    ({ namespace }) => inFiles?.some((it) => it.namespace === namespace) ?? true,
  );
  const others = found.members.filter((it) => !members.includes(it));
  const { instances: wanted = [] } = options;
  const chosen = members.filter((it) => wanted.length === 0 || wanted.includes(it.name));
  requireNamespace([...(inFiles ?? []), ...chosen], options);
  if (others.length > 0) {
    const message = `left alone, because the files do not declare their namespace: ${others.map(instanceId).join(", ")}`;
    const fix = "give the bundle's name in place of -f to include them";
    scoped(bundleRef).emit(warning(message, { fix }));
  }
  if (members.length === 0 && !options.mayBeGone) report(bundleRef, { type: "no-instances" });
  const namespaces = async () =>
    [...found.members, ...(await searched())].map((it) => it.namespace);
  return { bundleRef, namespaces, ...found, members, others, inFiles };
}

/** Queries run, and other values are needed, only if the instances' names or namespaces need them. */
export async function instancesInFiles(
  { source: open, context }: Fleet,
  target: FleetCluster,
): Promise<readonly InstanceKey[]> {
  const source = await open();
  const read = async ({ injections }: Variables) => {
    const { root } = await evaluateRaw(source, { injections }, context).catch(
      explainFailure(source, injections, context),
    );
    const instances = fieldAt(root, "instances");
    const keys = fieldsOf(instances).map(({ name, value }) => ({
      name,
      namespace: textAt(value, "namespace") ?? "",
      at: value.at,
    }));
    return instances?.kind === "struct" && keys.every((it) => it.namespace) ? keys : undefined;
  };
  const early = await read(await target.variables("unknown"));
  if (early) return early;
  const variables = await target.variables("run");
  return (await read(variables)) ?? (await loadBundle({ source, variables }, context)).instances;
}

/** The name that `applyBundle` gives it. Queries run, and other values are needed, only if the name needs them. */
async function nameInFiles(
  { source: open, context }: Fleet,
  target: FleetCluster,
): Promise<string> {
  const source = await open();
  const early = await bundleNameOf(source, (await target.variables("unknown")).injections, context);
  if (early) return early;
  const variables = await target.variables("run");
  const late = await bundleNameOf(source, variables.injections, context);
  // Loading all of it says what is wrong with the name.
  return late || (await loadBundle({ source, variables }, context)).name;
}
