import type { Context } from "../../base/context.js";
import { resolveEndpoint } from "../config/endpoint.js";
import type { ConnectOptions } from "../config/options.js";
import { createCluster } from "./api.js";
import { ApiClient } from "./client.js";
import type { Cluster } from "./cluster.js";
import { Discovery } from "./discovery.js";

export type { ConnectOptions } from "../config/options.js";

/** Reads the kubeconfig. The server is first contacted by the first request. Close the result. */
export async function connectCluster(options: ConnectOptions, context: Context): Promise<Cluster> {
  const target = await resolveEndpoint(options, context);
  const client = new ApiClient(target, options, context);
  return createCluster(client, new Discovery(client, options.cacheDir), target.namespace);
}
