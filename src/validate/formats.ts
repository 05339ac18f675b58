import { parseDuration } from "../base/time.js";
import { parseAddress, parseNetwork } from "./address.js";
import { parseRequestUri } from "./url.js";

type Test = (text: string) => boolean;

const matching =
  (pattern: RegExp, most = Infinity): Test =>
  (text) =>
    text.length <= most && pattern.test(text);

const dnsPart = "[a-z0-9]([-a-z0-9]*[a-z0-9])?";
const dns1123Label = matching(new RegExp(`^${dnsPart}$`), 63);
const dns1123Subdomain = matching(new RegExp(`^${dnsPart}(\\.${dnsPart})*$`), 253);
const keyName = matching(/^([A-Za-z0-9][-A-Za-z0-9_.]*)?[A-Za-z0-9]$/, 63);

/** The kinds of name that Kubernetes knows. */
export const nameFormats = {
  dns1123Label,
  dns1123Subdomain,
  dns1035Label: (text) => /^[a-z]/.test(text) && dns1123Label(text),
  labelValue: (text) => text === "" || keyName(text),
  qualifiedName(text) {
    const slash = text.indexOf("/");
    return keyName(text.slice(slash + 1)) && (slash < 0 || dns1123Subdomain(text.slice(0, slash)));
  },
} satisfies Record<string, Test>;

function isDate(text: string): boolean {
  const time = /^\d{4}-\d\d-\d\d$/.test(text) ? Date.parse(text) : NaN;
  return !Number.isNaN(time) && new Date(time).toISOString().startsWith(text);
}

function isDateTime(text: string): boolean {
  const time = /^t([01]\d|2[0-3]):[0-5]\d:[0-5]\d(.\d+)?(z|[+-]\d\d:\d\d)$/i;
  return isDate(text.slice(0, 10)) && time.test(text.slice(10));
}

const hour = 3_600_000;
const wordUnits: [RegExp, number][] = [
  [/^(ns$|nano)/, 1e-6],
  [/^([uµ]s$|micro)/, 1e-3],
  [/^(ms$|milli)/, 1],
  [/^(s$|sec)/, 1000],
  [/^(m$|min)/, 60_000],
  [/^(hr?$|hour)/, hour],
  [/^(d$|day)/, 24 * hour],
  [/^(wk?$|week)/, 7 * 24 * hour],
];

/** Milliseconds, from Go's form (`1h30m`) or from words (`2 days`). */
export function parseLooseDuration(text: string): number | undefined {
  const exact = parseDuration(text);
  if (exact !== undefined) return exact;
  const terms = [...text.matchAll(/(?<!\d)(\d+)\s*([A-Za-zµ]+)/g)].flatMap(([, count, word = ""]) =>
    wordUnits.filter(([unit]) => unit.test(word.toLowerCase())).map(([, ms]) => ms * Number(count)),
  );
  return terms.length > 0 ? terms.reduce((sum, term) => sum + term) : undefined;
}

function isHostname(text: string): boolean {
  const labels = text.split(".");
  if (Buffer.byteLength(text) > 255 || labels.some((label) => Buffer.byteLength(label) > 63)) {
    return false;
  }
  const sign = "[0-9\\p{S}\\p{L}]";
  if (labels.length === 1) return new RegExp(`^${sign}-?${sign}*$`, "u").test(text);
  const inner = new RegExp(`^${sign}((${sign}|-)*${sign})?$`, "u");
  return /^\p{L}{2,}$/u.test(labels.pop() ?? "") && labels.every((label) => inner.test(label));
}

function isEmail(text: string): boolean {
  const atoms = '[^\\s()<>[\\]:;@\\\\,".]+(\\.[^\\s()<>[\\]:;@\\\\,".]+)*';
  const address = /^[^<>]*<([^<>]*)>\s*$/.exec(text)?.[1] ?? text.trim();
  return new RegExp(`^(${atoms}|"([^"\\\\]|\\\\.)+")@(${atoms}|\\[[0-9a-fA-F:.]+\\])$`).test(
    address,
  );
}

function isMac(text: string): boolean {
  const octets = /^[0-9a-f]{2}(?:([:-])[0-9a-f]{2})(?:\1[0-9a-f]{2})*$/i;
  const dotted = /^[0-9a-f]{4}(\.[0-9a-f]{4})*$/i;
  const digits = text.replace(/[:.-]/g, "").length;
  return (octets.test(text) || dotted.test(text)) && [12, 16, 40].includes(digits);
}

/** Whether the digits, each weighed by its place from the right, sum to a multiple of `modulus`. */
function checksOut(text: string, modulus: number, weigh: (digit: number, place: number) => number) {
  const digits = [...text].reverse().map((digit) => (digit === "X" ? 10 : Number(digit)));
  return digits.reduce((sum, digit, place) => sum + weigh(digit, place), 0) % modulus === 0;
}

function isIsbn10(text: string): boolean {
  const digits = text.replace(/[\s-]/g, "");
  return /^\d{9}[\dX]$/.test(digits) && checksOut(digits, 11, (digit, at) => digit * (at + 1));
}

function isIsbn13(text: string): boolean {
  const digits = text.replace(/[\s-]/g, "");
  return /^\d{13}$/.test(digits) && checksOut(digits, 10, (digit, at) => digit * (at % 2 ? 3 : 1));
}

function isCreditCard(text: string): boolean {
  const digits = text.replace(/\D/g, "");
  const issuers =
    /^(4\d{12}(\d{3})?|5[1-5]\d{14}|6(011|5\d\d)\d{12}|3[47]\d{13}|3(0[0-5]|[68]\d)\d{11}|(2131|1800|35\d{3})\d{11})$/;
  const luhn = (digit: number, at: number) => (at % 2 ? digit * 2 - (digit > 4 ? 9 : 0) : digit);
  return issuers.test(digits) && checksOut(digits, 10, luhn);
}

function isRgbColor(text: string): boolean {
  const parts = /^rgb\((.*)\)$/s.exec(text)?.[1]?.split(",") ?? [];
  const isLevel = (part: string) => /^\s*(0|[1-9]\d*)\s*$/.test(part) && Number(part) < 256;
  return parts.length === 3 && parts.every(isLevel);
}

function uuid(version: string, variant: string): Test {
  const x = "[0-9a-f]";
  return (text) =>
    new RegExp(`^${x}{8}-?${x}{4}-?[${version}]${x}{3}-?[${variant}]${x}{3}-?${x}{12}$`, "i").test(
      text,
    );
}

const stringFormats = new Map<string, Test>(
  Object.entries({
    bsonobjectid: matching(/^[0-9a-f]{24}$/i),
    byte: (text) => text.length % 4 === 0 && /^[A-Za-z0-9+/]+={0,2}$/.test(text),
    cidr: (text) => parseNetwork(text, true) !== undefined,
    creditcard: isCreditCard,
    date: isDate,
    datetime: isDateTime,
    duration: (text) => parseLooseDuration(text) !== undefined,
    email: isEmail,
    hexcolor: matching(/^#?([0-9a-f]{3}){1,2}$/i),
    hostname: isHostname,
    ipv4: (text) => text.includes(".") && parseAddress(text, true) !== undefined,
    ipv6: (text) => text.includes(":") && parseAddress(text) !== undefined,
    isbn: (text) => isIsbn10(text) || isIsbn13(text),
    isbn10: isIsbn10,
    isbn13: isIsbn13,
    k8slongname: dns1123Subdomain,
    k8sshortname: dns1123Label,
    mac: isMac,
    rgbcolor: isRgbColor,
    ssn: matching(/^\d{3}[- ]\d\d[- ]\d{4}$/),
    uri: (text) => parseRequestUri(text) !== undefined,
    uuid: uuid("0-9a-f", "0-9a-f"),
    uuid3: uuid("3", "0-9a-f"),
    uuid4: uuid("4", "89ab"),
    uuid5: uuid("5", "89ab"),
  } satisfies Record<string, Test>),
);

/** Like the API server, it lets a format that it does not know pass. */
export function hasFormat(text: string, format: string): boolean {
  return stringFormats.get(format.replaceAll("-", ""))?.(text) ?? true;
}
