import { compare, type Functions, Opaque, opaque, refuse, text } from "./values.js";

const billion = 1_000_000_000n;
const decimalSuffixes = ["n", "u", "m", "", "k", "M", "G", "T", "P", "E"];
const binarySuffixes = ["", "Ki", "Mi", "Gi", "Ti", "Pi", "Ei"];

/** In billionths, rounded away from zero as Kubernetes does. */
export function parseQuantity(written: string): bigint | undefined {
  const parts = /^([-+]?)(\d*)(?:\.(\d*))?(?:[eE]([-+]?\d{1,4})|([a-zA-Z]{0,2}))$/.exec(written);
  if (!parts || written === "") return undefined;
  const [, sign, whole = "", fraction = "", exponent = "0", suffix = ""] = parts;
  const [decimal, binary] = [decimalSuffixes.indexOf(suffix), binarySuffixes.indexOf(suffix)];
  if (decimal < 0 && binary < 0) return undefined;
  const digits = BigInt(whole + fraction) * 1024n ** BigInt(Math.max(binary, 0));
  const power = (decimal < 0 ? 9 : 3 * decimal) + Number(exponent) - fraction.length;
  const scale = 10n ** BigInt(Math.abs(power));
  const size = power < 0 ? (digits + scale - 1n) / scale : digits * scale;
  return sign === "-" ? -size : size;
}

/** The three comparisons that quantities and versions share. */
export function comparisons(order: (other: unknown) => number): Functions {
  return {
    compareTo: (other) => BigInt(order(other)),
    isLessThan: (other) => order(other) < 0,
    isGreaterThan: (other) => order(other) > 0,
  };
}

function quantity(size: bigint): Opaque {
  const sizeOf = (other: unknown) =>
    typeof other === "bigint" ? other * billion : BigInt(opaque(other, "Quantity"));
  const whole = size / billion;
  const isInteger = () => size % billion === 0n && BigInt.asIntN(64, whole) === whole;
  return new Opaque("Quantity", String(size), {
    ...comparisons((other) => compare(size, sizeOf(other))),
    isInteger,
    sign: () => BigInt(compare(size, 0n)),
    asInteger: () => (isInteger() ? whole : refuse("a quantity that is no integer")),
    asApproximateFloat: () => Number(size) / 1e9,
    add: (other) => quantity(size + sizeOf(other)),
    sub: (other) => quantity(size - sizeOf(other)),
  });
}

export const quantityFunctions: Functions = {
  quantity: (value) => quantity(parseQuantity(text(value)) ?? refuse("an invalid quantity")),
  isQuantity: (value) => parseQuantity(text(value)) !== undefined,
  sign: (value) => BigInt(compare(BigInt(opaque(value, "Quantity")), 0n)),
};
