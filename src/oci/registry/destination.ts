import { UserError } from "../../base/errors.js";
import { bareHostname, inNetworks, isLoopback } from "../../base/net/proxy.js";
import { protocolError } from "./registry-error.js";

const privateNetworks = ["10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16"];
const localNetworks = ["0.0.0.0/8", "169.254.0.0/16", "::", "fe80::/10", "fc00::/7"];

/** Whether a registry at this address may be spoken to without TLS, if it has none. */
export function allowsPlainHttp(url: URL, insecure: boolean): boolean {
  return insecure || isLoopback(url) || inNetworks(bareHostname(url), privateNetworks);
}

/** Whether a secret may be sent to this address. */
export function keepsSecrets(url: URL, insecure: boolean): boolean {
  return insecure || url.protocol === "https:" || isLoopback(url);
}

export interface Referral {
  /** The registry's own origin. */
  registry: URL;
  /** The URL whose reply names the destination. */
  from: URL;
  /** A redirect, an upload location, a next page or a token realm. */
  to: string;
  /** Whether it may lead from HTTPS to HTTP: for a blob, whose digest is known, it may. */
  allowPlain: boolean;
}

/** Resolves an address that a registry gave, unless it leads where a registry has no business. */
export function resolveDestination({ registry, from, to, allowPlain }: Referral): URL {
  const url = URL.canParse(to, from.href) ? new URL(to, from) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw protocolError(registry.host, "points to an address that is not an HTTP URL");
  }
  // A registry behind a TLS proxy often believes that it serves plain HTTP.
  const ownHosts = [registry.host, `${registry.hostname}:${registry.port || 443}`];
  if (ownHosts.includes(url.host) && registry.protocol === "https:") url.protocol = "https:";
  const refuse = (why: string, fix: string) => {
    const message = `${registry.host} points to ${url.origin}, ${why}`;
    return new UserError({ code: "OCI_REDIRECT", message, fix });
  };
  const inner =
    isLoopback(url) || inNetworks(bareHostname(url), [...privateNetworks, ...localNetworks]);
  const own = url.hostname === registry.hostname || (isLoopback(url) && isLoopback(registry));
  if (inner && !own) {
    throw refuse("which is a private address", "have the registry refer to it by a host name");
  }
  if (url.protocol === "http:" && registry.protocol === "https:" && !allowPlain) {
    throw refuse("which is not HTTPS", "repair the registry's setup, or pass --registry-insecure");
  }
  return url;
}
