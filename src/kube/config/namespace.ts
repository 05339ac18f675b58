import { UserError } from "../../base/errors.js";
import { findServiceAccount } from "./in-cluster.js";
import type { Section } from "./kubeconfig-file.js";
import { chooseContext, readKubeconfigs, type ConfigContext } from "./kubeconfig.js";
import type { ConnectOptions } from "./options.js";

/** The chosen context's namespace. It needs no cluster, and is `default` if nothing says otherwise. */
export function contextNamespace(options: ConnectOptions, run: ConfigContext): Promise<string> {
  return orDefault(async () => {
    const context = chooseContext(await readKubeconfigs(options, run), options.context);
    return namespaceOf(context, options, run);
  });
}

/** Inside a Pod, kubectl takes the Pod's namespace when the context names none. */
export function namespaceOf(
  context: Section | undefined,
  options: ConnectOptions,
  { env }: ConfigContext,
): string {
  return context?.text("namespace") || findServiceAccount(options, env)?.namespace || "default";
}

async function orDefault(find: () => Promise<string>): Promise<string> {
  try {
    return await find();
  } catch (error) {
    // A command that connects reports the fault then; one that does not has no use for it.
    if (error instanceof UserError) return "default";
    throw error;
  }
}
