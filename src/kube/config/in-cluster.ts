import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Environment } from "../../base/context.js";
import type { ConnectOptions } from "./options.js";

export interface ServiceAccount {
  server: string;
  tokenFile: string;
  caFile: string;
  namespace: string;
}

/** The service account of the Pod that this runs in, if it runs in one. */
export function findServiceAccount(
  { serviceAccountDir: dir = "/var/run/secrets/kubernetes.io/serviceaccount" }: ConnectOptions,
  env: Environment,
): ServiceAccount | undefined {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = env;
  const [tokenFile, namespaceFile] = [join(dir, "token"), join(dir, "namespace")];
  if (!host || !port || !existsSync(tokenFile)) return undefined;
  const mounted = existsSync(namespaceFile) ? readFileSync(namespaceFile, "utf8").trim() : "";
  return {
    server: `https://${host.includes(":") ? `[${host}]` : host}:${port}`,
    tokenFile,
    caFile: join(dir, "ca.crt"),
    namespace: env.POD_NAMESPACE || mounted,
  };
}
