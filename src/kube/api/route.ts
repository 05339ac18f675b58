import type { Environment } from "../../base/context.js";
import type { Route } from "../../base/net/route.js";
import type { ClientCertificate, Endpoint } from "../config/endpoint.js";

/** How to dial the API server, and the names of the settings that an error should point to. */
export function routeTo(
  target: Endpoint,
  certificate: ClientCertificate | undefined,
  env: Environment,
): Route {
  const { url, proxy, ca, insecure, serverName: servername, settings } = target;
  const tls = { ...certificate, ca, insecure, servername, settings };
  return { url, proxy, proxySetting: settings.proxy, tls, env };
}
