import {
  type Address,
  formatAddress,
  maskedValue,
  type Network,
  parseAddress,
  parseNetwork,
} from "../address.js";
import { parseRequestUri } from "../url.js";
import { type Functions, Opaque, opaque, refuse, text } from "./values.js";

/** Kubernetes refuses IPv4 addresses in IPv6 form, which programs read in different ways. */
function strictly<T extends Address>(address: T | undefined): T | undefined {
  return address?.bits === 128 && address.value >> 32n === 0xffffn ? undefined : address;
}

function addressOf(value: unknown): Address {
  const written = typeof value === "string" ? value : opaque(value, "net.IP");
  return strictly(parseAddress(written)) ?? refuse("an invalid IP address");
}

function networkOf(value: unknown): Network {
  const written = typeof value === "string" ? value : opaque(value, "net.CIDR");
  return strictly(parseNetwork(written)) ?? refuse("an invalid CIDR");
}

function contains(network: Network, address: Address): boolean {
  const masked = (item: Address) => maskedValue(item, network.prefix);
  return network.bits === address.bits && masked(network) === masked(address);
}

function ip(address: Address): Opaque {
  const within = (...ranges: string[]) => ranges.some((cidr) => contains(networkOf(cidr), address));
  const isUnspecified = () => address.value === 0n;
  const isLoopback = () => within("127.0.0.0/8", "::1/128");
  const isLinkLocalUnicast = () => within("169.254.0.0/16", "fe80::/10");
  return new Opaque("net.IP", formatAddress(address), {
    family: () => (address.bits === 32 ? 4n : 6n),
    isUnspecified,
    isLoopback,
    isLinkLocalUnicast,
    isLinkLocalMulticast: () =>
      within("224.0.0.0/24") || ((address.value >> 112n) & 0xff0fn) === 0xff02n,
    isGlobalUnicast: () =>
      !within("255.255.255.255/32", "224.0.0.0/4", "ff00::/8") &&
      ![isUnspecified, isLoopback, isLinkLocalUnicast].some((test) => test()),
  });
}

function cidr(network: Network): Opaque {
  return new Opaque("net.CIDR", `${formatAddress(network)}/${network.prefix}`, {
    ip: () => ip(network),
    prefixLength: () => BigInt(network.prefix),
    masked: () => cidr({ ...network, value: maskedValue(network, network.prefix) }),
    containsIP: (other) => contains(network, addressOf(other)),
    containsCIDR: (other) =>
      networkOf(other).prefix >= network.prefix && contains(network, networkOf(other)),
  });
}

function url(value: unknown): Opaque {
  const [withoutFragment = ""] = text(value).split("#");
  const parts = parseRequestUri(text(value)) && parseRequestUri(withoutFragment);
  const { scheme, host, path, query } = parts ?? refuse("an invalid URL");
  const [, name = "", port = ""] = /^\[?(.*?)\]?(?::(\d*))?$/.exec(host) ?? [];
  const parameters = new URLSearchParams(query);
  return new Opaque("URL", text(value), {
    getScheme: () => scheme,
    getHost: () => host,
    getHostname: () => name,
    getPort: () => port,
    getEscapedPath: () => path.replace(/[^\w\-.~!$&'()*+,;=:@/%[\]]+/g, encodeURIComponent),
    getQuery: () => new Map([...parameters.keys()].map((key) => [key, parameters.getAll(key)])),
  });
}

export const networkFunctions: Functions = {
  url,
  isURL: (value) => parseRequestUri(text(value)) !== undefined,
  ip: (value) => ip(addressOf(value)),
  isIP: (value) => strictly(parseAddress(text(value))) !== undefined,
  "ip.isCanonical": (value) => formatAddress(addressOf(value)) === value,
  cidr: (value) => cidr(networkOf(value)),
  isCIDR: (value) => strictly(parseNetwork(text(value))) !== undefined,
};
