import { createHash } from "node:crypto";
import { createSecureContext, DEFAULT_CIPHERS, type SecureContext } from "node:tls";
import type { Environment } from "../context.js";
import type { TlsOptions } from "./route.js";
import { systemRoots } from "./system-roots.js";

/** Equal for settings under which the same servers are trusted and the same client is presented. */
export function trustKey({ ca, cert, key, servername, insecure }: TlsOptions, env: Environment) {
  const roots = [env.SSL_CERT_FILE, env.SSL_CERT_DIR, env.NODE_EXTRA_CA_CERTS];
  const parts = [ca, cert, key, servername, insecure, ...roots].map((part) => String(part ?? ""));
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex");
}

/** Loading the machine's CA certificates takes long, so each set is loaded once. */
const contexts = new Map<string, SecureContext>();
const mostContexts = 32;

/**
 * Trusts `ca`, or else the machine's CA certificates. A proxy may be signed by either. `quick` uses
 * Node's built-in ones instead of the machine's, which take twice as long to load.
 */
export function secureContextFor(
  options: TlsOptions,
  env: Environment,
  { peer = "server", quick = false }: { peer?: "server" | "proxy"; quick?: boolean } = {},
): SecureContext {
  const id = `${peer} ${quick} ${trustKey(options, env)}`;
  const known = contexts.get(id);
  if (known) return known;
  const own = [options.ca || []].flat();
  const usesMachine = !options.insecure && (peer === "proxy" || !options.ca);
  const context = createSecureContext({
    ca: !usesMachine ? own : quick ? undefined : [...own, ...systemRoots(env)],
    cert: options.cert || undefined,
    key: options.key || undefined,
    // Go trusts any certificate that it is given. OpenSSL by itself wants a chain up to a root.
    allowPartialTrustChain: true,
    // Node 24 raised the level to 2, which refuses the 1024-bit keys that Go accepts.
    ciphers: `${DEFAULT_CIPHERS}:@SECLEVEL=1`,
  });
  if (contexts.size === mostContexts) contexts.clear();
  contexts.set(id, context);
  return context;
}
