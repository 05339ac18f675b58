/** A decimal fraction or exponent in the form that both CUE and JSON read as a float. */
export function floatLiteral(text: string): string | undefined {
  const [found, sign, whole = "", fraction = "", exponent = ""] =
    /^([-+]?)(?=\.?\d)(\d*)(?:\.(\d*))?([eE][-+]?\d{1,4})?$/.exec(text) ?? [];
  if (!found) return undefined;
  return `${sign === "-" ? sign : ""}${whole.replace(/^0+/, "") || "0"}.${fraction || "0"}${exponent}`;
}

/** A number as Go's YAML libraries read it, where `010` is 8. */
export function yamlNumber(source: string): string | undefined {
  if (!/^[-+.\d]/.test(source)) return undefined;
  const text = source.replaceAll("_", "");
  const [, sign, digits] = /^([-+]?)(0x[\da-f]+|0o?[0-7]+|0b[01]+|0|[1-9]\d*)$/i.exec(text) ?? [];
  if (!digits) return floatLiteral(text);
  const value = BigInt(digits.replace(/^0(?=\d)/, "0o"));
  return String(sign === "-" ? -value : value);
}
