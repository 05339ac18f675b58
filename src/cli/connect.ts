import type { Cluster } from "../kube/api/cluster.js";
import type { ConnectOptions } from "../kube/config/options.js";
import type { Host } from "./host.js";

/** The cluster that the global flags name, closed when the command ends. `context` replaces `--kube-context`. */
export async function connect(
  host: Host,
  { context }: { context?: string } = {},
): Promise<Cluster> {
  const { connectCluster } = await import("../kube/api/connect.js");
  const { isatty } = await import("node:tty");
  const { globals, cacheDir } = host;
  const options: ConnectOptions = {
    kubeconfig: globals.kubeconfig,
    context: context || globals.kubeContext,
    server: globals.kubeServer,
    token: globals.kubeToken,
    as: globals.kubeAs,
    asUid: globals.kubeAsUid,
    asGroups: globals.kubeAsGroup,
    clientCertificate: globals.kubeClientCertificate,
    clientKey: globals.kubeClientKey,
    certificateAuthority: globals.kubeCertificateAuthority,
    tlsServerName: globals.kubeTlsServerName,
    insecureSkipTlsVerify: globals.kubeInsecureSkipTlsVerify,
    interactive: host.log.interactive && isatty(0),
    cacheDir,
  };
  const cluster = await connectCluster(options, host);
  host.defer(() => cluster.close());
  return cluster;
}

/** `-n`, else the chosen context's namespace, else `default`. It needs no usable kubeconfig. */
export async function defaultNamespace(host: Host): Promise<string> {
  const { kubeconfig, kubeContext } = host.globals;
  return findNamespace(host, { kubeconfig, context: kubeContext });
}

/** Where Go Timoni would have looked: it reads the namespace before `--kubeconfig` and `--kube-context`. */
export function legacyDefaultNamespace(host: Host): Promise<string> {
  return findNamespace(host, {});
}

async function findNamespace(host: Host, options: ConnectOptions): Promise<string> {
  if (host.globals.namespace) return host.globals.namespace;
  const { contextNamespace } = await import("../kube/config/namespace.js");
  return contextNamespace(options, host);
}
