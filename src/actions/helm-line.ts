import { warning } from "../base/context.js";
import { UserError } from "../base/errors.js";
import type { Source } from "../render/source.js";
import { type InstanceRecord, neverInstalled } from "../store/record.js";
import type { ActionContext } from "./open-instance.js";

/** What an apply was asked in Helm's words. */
export interface HelmLine {
  verb: "install" | "upgrade";
  install: boolean;
  /** `--reuse-values`, with which Helm also keeps the defaults of the installed chart. */
  keepsDefaults: boolean;
}

type Request = { name: string; namespace?: string; force?: boolean };

/** Refuses what Helm would refuse, and what would do more here than in Helm. */
export function checkHelmLine(
  { verb, install, keepsDefaults, name, namespace, force }: HelmLine & Request,
  { source, record }: { source: Source; record: InstanceRecord | undefined },
  { env, kube, emit }: ActionContext,
): void {
  const refuse = (message: string, fix: string) => new UserError({ code: "USAGE", message, fix });
  for (const [variable, flag, given] of [
    ["HELM_NAMESPACE", "--namespace", namespace],
    ["HELM_KUBECONTEXT", "--kube-context", kube.context],
    ["HELM_KUBEAPISERVER", "--kube-server", kube.server],
    ["HELM_KUBEASUSER", "--kube-as", kube.as],
  ] as const) {
    if (env[variable] && !given)
      throw refuse(`${variable} is set, but is not read`, `pass ${flag}`);
  }
  if (force) {
    const message =
      "Helm's --force deletes no object, but ours recreates what cannot be changed in place";
    throw refuse(message, 'leave it out, or run "timoni apply --force"');
  }
  if (verb === "install" && !neverInstalled(record))
    throw refuse(`instance "${name}" exists already`, 'use "timoni upgrade", or another name');
  if (verb === "upgrade" && !record && !install && !source.helm?.takeOver) {
    const fix =
      "check the namespace; --install installs it, and --from-helm takes over Helm's release";
    throw refuse(`there is no instance "${name}" to upgrade`, fix);
  }
  if (keepsDefaults && record && record.module.version !== source.version)
    emit(
      warning(
        `unlike in Helm, --reuse-values does not keep the defaults of version ${record.module.version}`,
      ),
    );
}
