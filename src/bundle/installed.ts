import { once } from "../base/concurrency.js";
import { notice, warning } from "../base/context.js";
import { UserError } from "../base/errors.js";
import type { InstanceKey } from "../store/instance.js";
import { type Fleet, type FleetCluster, report, scoped } from "./fleet.js";
import { loadBundle } from "./load/load.js";
import { bundleNameOf } from "./load/variables.js";
import { listMembers } from "./run/members.js";
import type { FleetOptions } from "./types.js";

/** Names a bundle that is on the clusters. */
export interface InstalledOptions extends FleetOptions {
  /** `files`, if there are any, supply the name instead. */
  name?: string;
}

/** An empty name must never come to mean every bundle. */
export function requireName({ name, files, bundleJson }: InstalledOptions): void {
  if (name || files?.length || bundleJson) return;
  const fix = "give it as an argument, or name the bundle's file with -f";
  throw new UserError({ code: "BUNDLE_NAME", message: "bundle name is required", fix });
}

/** Finds a bundle's instances on one cluster by their label, and says so if there are none. */
export async function findInstalled(
  { fleet, target }: { fleet: Fleet; target: FleetCluster },
  options: InstalledOptions,
) {
  const declared = options.files?.length || options.bundleJson;
  const name = declared ? await nameInFiles(fleet, target) : (options.name ?? "");
  if (options.name && options.name !== name) {
    fleet.context.emit(warning(`the file names the bundle ${name}, so ${options.name} is ignored`));
  }
  const bundleRef = { fleet, target, name };
  const searched = once(async (): Promise<readonly InstanceKey[]> => {
    if (!declared) return [{ name: "", namespace: (await target.connect()).defaultNamespace }];
    const input = { source: await fleet.source(), variables: await target.variables("run") };
    return (await loadBundle(input, fleet.context)).instances;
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
  if (found.members.length === 0) report(bundleRef, { type: "no-instances" });
  const namespaces = async () =>
    [...found.members, ...(await searched())].map((it) => it.namespace);
  return { bundleRef, namespaces, ...found };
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
