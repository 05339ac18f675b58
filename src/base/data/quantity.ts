const decimalSuffixes = ["n", "u", "m", "", "k", "M", "G", "T", "P", "E"];
const binarySuffixes = ["", "Ki", "Mi", "Gi", "Ti", "Pi", "Ei"];

/** A Kubernetes quantity such as `500m` or `2Gi`, in billionths, rounded away from zero as Kubernetes does. */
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
