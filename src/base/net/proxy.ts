import { BlockList, isIP } from "node:net";
import type { Environment } from "../context.js";
import { UserError } from "../errors.js";

/** A URL's host name without the brackets of an IPv6 address. */
export function bareHostname({ hostname }: URL): string {
  return hostname.replace(/^\[(.*)\]$/, "$1");
}

/** Whether `address` is an IP literal inside one of the networks, each as `ADDRESS[/BITS]`. */
export function inNetworks(address: string, networks: readonly string[]): boolean {
  if (!isIP(address)) return false;
  const family = (ip: string) => (isIP(ip) === 6 ? "ipv6" : "ipv4");
  const list = new BlockList();
  for (const network of networks) {
    const [, base = "", bits] = /^([^/]*)(?:\/(\d+))?$/.exec(network) ?? [];
    const width = isIP(base) === 6 ? 128 : 32;
    if (!isIP(base) || Number(bits) > width) continue;
    list.addSubnet(base, Number(bits ?? width), family(base));
  }
  return list.check(address, family(address));
}

export function isLoopback(url: URL): boolean {
  const name = bareHostname(url);
  return /(^|\.)localhost\.?$/.test(name) || inNetworks(name, ["127.0.0.0/8", "::1"]);
}

/** The variable that names the proxy for `url`, spelt as the user has set it. */
export function proxyVariable(url: URL, env: Environment): { name: string; value: string } {
  const upper = url.protocol === "https:" ? "HTTPS_PROXY" : "HTTP_PROXY";
  const name = !env[upper] && env[upper.toLowerCase()] ? upper.toLowerCase() : upper;
  return { name, value: env[name] ?? "" };
}

/** The proxy for `url` by `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY`, read as Go programs do. */
export function proxyFor(url: URL, env: Environment): URL | undefined {
  const { name: variable, value: text } = proxyVariable(url, env);
  if (!text || isLoopback(url)) return undefined;
  const exceptions = (env.NO_PROXY || env.no_proxy || "").toLowerCase().split(",");
  if (exceptions.some((entry) => exempts(entry.trim(), url))) return undefined;
  const full = text.includes("://") ? text : `http://${text}`;
  if (URL.canParse(full) && /^(https?|socks5h?):$/.test(new URL(full).protocol))
    return new URL(full);
  // The value is not shown, because it may hold a password.
  throw new UserError({
    code: "PROXY",
    message: `${variable} is not the address of an HTTP, HTTPS or SOCKS5 proxy`,
    fix: "set it to http://HOST:PORT",
  });
}

function exempts(entry: string, url: URL): boolean {
  const name = bareHostname(url);
  if (entry === "*" || inNetworks(name, [entry])) return true;
  const [, host, port] = /^\[?(.+?)\]?(?::(\d+))?$/.exec(entry) ?? [];
  if (!host || (port && port !== (url.port || (url.protocol === "https:" ? "443" : "80")))) {
    return false;
  }
  if (isIP(name)) return inNetworks(name, [host]);
  const domain = host.replace(/^\*(?=\.)/, "");
  return domain.startsWith(".") ? name.endsWith(domain) : `.${name}`.endsWith(`.${domain}`);
}
