import { parseQuantity } from "../../base/data/quantity.js";
import { parseAddress, parseNetwork } from "../address.js";
import { nameFormats } from "../formats.js";
import type { Field, Format } from "./field.js";

export const format =
  (test: RegExp | ((text: string) => unknown), fault: string): Format =>
  (text) =>
    (test instanceof RegExp ? test.test(text) : test(text)) ? undefined : fault;

const ends = "and start and end with a letter or digit";

export const dnsLabel = format(
  nameFormats.dns1123Label,
  `must be at most 63 lower-case letters, digits and hyphens, ${ends}`,
);
export const dnsName = format(
  nameFormats.dns1123Subdomain,
  `must be at most 253 lower-case letters, digits, hyphens and dots, ${ends}`,
);
export const hostPattern = format(
  (text) => nameFormats.dns1123Subdomain(text.replace(/^\*\./, "")),
  "must be a lower-case host name with no scheme, port or path, such as example.com or *.example.com",
);
export const labelKey = format(
  nameFormats.qualifiedName,
  `must be [DOMAIN/]NAME, where NAME is at most 63 letters, digits and - _ . and has a letter or digit at each end`,
);
export const labelValue = format(
  nameFormats.labelValue,
  `must be at most 63 letters, digits and - _ . ${ends}`,
);
export const dataKey = format(
  /^(?!\.$|\.\.)[-\w.]{1,253}$/,
  "must be a file name of letters, digits and - _ . that does not start with two dots",
);
export const portName = format(
  /^(?=.{1,15}$)(?=.*[a-z])[a-z0-9]+(-[a-z0-9]+)*$/,
  "must be at most 15 lower-case letters, digits and single hyphens, with at least one letter",
);
export const variableName = format(/^[ -<>-~]+$/, "must be printable ASCII, with no =");
export const pathSegment = format(/^(?!\.\.?$)[^/%]+$/, "cannot be . or .., nor hold / or %");
export const withoutParent = format((text) => !text.split("/").includes(".."), "cannot hold ..");
export const absolutePath = format(/^\//, "must start with /");
export const relativePath: Format = (text) =>
  text.startsWith("/") ? "must be a relative path" : withoutParent(text);
export const ipAddress = format((text) => parseAddress(text, true), "must be an IP address");
export const network = format(
  (text) => parseNetwork(text, true),
  "must be a network, such as 10.0.0.0/8",
);

export function checkLabels(labels: Field): void {
  for (const [, value] of labels.keys(labelKey).entries()) value.is(labelValue);
}

export function checkPort(port: Field): void {
  if (/^\d+$/.test(port.text ?? "")) {
    port.refuse("is text, so it is taken for a port's name", "remove the quotes");
  }
  port.is(portName).within(1, 65535);
}

/** In billionths. */
export function quantityOf({ value }: Field): bigint | undefined {
  const isScalar = ["string", "number", "bigint"].includes(typeof value);
  return isScalar ? parseQuantity(String(value).trim()) : undefined;
}

/** Checks a count that may be a percentage, and returns its number. */
export function checkCountOrPercent(field: Field, mostPercent = 100): number | undefined {
  field.within(0).is(format(/^\d+%$/, 'must be a number without quotes, or a percentage: "25%"'));
  const percent = field.text === undefined ? undefined : Number(field.text.replace(/%$/, ""));
  if (percent !== undefined && percent > mostPercent) field.refuse("must be at most 100%");
  return percent ?? field.number;
}
