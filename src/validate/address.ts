/** An IP address as a number of 32 or 128 bits. */
export interface Address {
  bits: 32 | 128;
  value: bigint;
}

export interface Network extends Address {
  prefix: number;
}

/** `lax` allows leading zeros, as OpenAPI's formats do and CEL's functions do not. */
export function parseAddress(text: string, lax = false): Address | undefined {
  if (!text.includes(":")) {
    const parts = text.split(".");
    const octet = lax ? /^\d+$/ : /^(0|[1-9]\d*)$/;
    if (parts.length !== 4 || !parts.every((part) => octet.test(part) && Number(part) < 256)) {
      return undefined;
    }
    return { bits: 32, value: parts.reduce((sum, part) => (sum << 8n) | BigInt(part), 0n) };
  }
  const cut = text.lastIndexOf(":") + 1;
  const tail = parseAddress(text.slice(cut), lax)?.value;
  const hex = tail === undefined ? text : text.slice(0, cut) + groupsOf(tail, 2).join(":");
  const [head = [], rest, ...more] = hex.split("::").map((half) => (half ? half.split(":") : []));
  const gap = 8 - head.length - (rest?.length ?? 0);
  if (more.length > 0 || (rest ? gap < 1 : gap !== 0)) return undefined;
  const groups = [...head, ...Array<string>(gap).fill("0"), ...(rest ?? [])];
  if (!groups.every((group) => /^[0-9a-f]{1,4}$/i.test(group))) return undefined;
  return {
    bits: 128,
    value: groups.reduce((sum, group) => (sum << 16n) | BigInt(`0x${group}`), 0n),
  };
}

export function parseNetwork(text: string, lax = false): Network | undefined {
  const [, host = "", digits = ""] = /^([^/]*)\/(\d+)$/.exec(text) ?? [];
  const address = parseAddress(host, lax);
  if (!address || Number(digits) > address.bits || (!lax && /^0./.test(digits))) return undefined;
  return { ...address, prefix: Number(digits) };
}

/** The canonical form of RFC 5952. */
export function formatAddress({ bits, value }: Address): string {
  if (bits === 32) return [24n, 16n, 8n, 0n].map((shift) => (value >> shift) & 255n).join(".");
  const full = groupsOf(value, 8).join(":");
  const runs = [...full.matchAll(/(?:^|:)(0(?::0)+)(?::|$)/g)];
  const [longest] = runs.sort((a, b) => (b[1]?.length ?? 0) - (a[1]?.length ?? 0));
  if (!longest) return full;
  return `${full.slice(0, longest.index)}::${full.slice(longest.index + longest[0].length)}`;
}

export function maskedValue({ bits, value }: Address, prefix: number): bigint {
  const spare = BigInt(bits - prefix);
  return (value >> spare) << spare;
}

function groupsOf(value: bigint, count: number): string[] {
  return Array.from({ length: count }, (_, index) =>
    ((value >> BigInt(16 * (count - 1 - index))) & 0xffffn).toString(16),
  );
}
