import { parseQuantity } from "../../base/data/quantity.js";
import { compare, type Functions, Opaque, opaque, refuse, text } from "./values.js";

const billion = 1_000_000_000n;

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
