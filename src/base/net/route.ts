import type { Environment } from "../context.js";

export interface TlsOptions {
  /** PEM. Replaces the machine's CA certificates. */
  ca?: string | Buffer | (string | Buffer)[];
  cert?: string | Buffer;
  key?: string | Buffer;
  /** The name to expect on the server's certificate. */
  servername?: string;
  /** Accepts any certificate. */
  insecure?: boolean;
  /** The flags or variables that set `ca`, `cert` and `servername`, or that could. For errors. */
  settings?: { ca?: string; cert?: string; servername?: string };
}

/** How to reach one server. */
export interface Route {
  /** Only its origin counts. */
  url: URL;
  proxy?: URL;
  /** What chose the proxy, if that was not `HTTPS_PROXY` or `HTTP_PROXY`. For errors. */
  proxySetting?: string;
  tls?: TlsOptions;
  env: Environment;
}
