import { warning } from "../base/context.js";
import { UserError } from "../base/errors.js";
import { chooseNamespace } from "../kube/context.js";
import type { Source } from "../render/source.js";
import { type InstanceRecord, neverInstalled } from "../store/record.js";
import type { ActionContext, InstanceName } from "./open-instance.js";

/** What an apply was asked in Helm's words. */
export interface HelmLine {
  verb: "install" | "upgrade";
  install: boolean;
  /** `--reuse-values`, with which Helm also keeps the defaults of the installed chart. */
  keepsDefaults: boolean;
}

type Request = { name: string; force?: boolean };

const refuse = (message: string, fix: string) => new UserError({ code: "USAGE", message, fix });

/** Refuses to change a chart's instance if Helm would go to another place, or as another user. */
export async function checkHelmVariables(
  { namespace }: InstanceName,
  isChart: () => boolean | Promise<boolean>,
  context: ActionContext,
): Promise<void> {
  const { helmEnv = {}, kube } = context;
  const current = async () => {
    const { currentContext, readKubeconfigs } = await import("../kube/config/kubeconfig.js");
    return currentContext(await readKubeconfigs(kube, context));
  };
  for (const [variable, flag, given, used] of [
    ["HELM_KUBECONTEXT", "--kube-context", kube.context, current],
    ["HELM_NAMESPACE", "--namespace", namespace, () => chooseNamespace("", context)],
    ["HELM_KUBEAPISERVER", "--kube-server", kube.server],
    ["HELM_KUBECAFILE", "--kube-certificate-authority", kube.certificateAuthority],
    ["HELM_KUBETLS_SERVER_NAME", "--kube-tls-server-name", kube.tlsServerName],
    ["HELM_KUBETOKEN", "--kube-token", kube.token],
    ["HELM_KUBEASUSER", "--kube-as", kube.as],
    ["HELM_KUBEASGROUPS", "--kube-as-group", kube.asGroups?.[0]],
  ] as const) {
    const value = helmEnv[variable];
    if (value && !given && value !== (await used?.()) && (await isChart()))
      throw refuse(`${variable} is set, but is not read`, `pass ${flag}, or unset the variable`);
  }
}

/** Refuses what Helm would refuse, and what would do more here than in Helm. */
export function checkHelmLine(
  { verb, install, keepsDefaults, name, force }: HelmLine & Request,
  { source, record }: { source: Source; record: InstanceRecord | undefined },
  { emit }: ActionContext,
): void {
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
