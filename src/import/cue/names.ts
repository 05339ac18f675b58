const keywords = new Set(
  "null true false if for in let else try fallback otherwise func package import".split(" "),
);

/** The packages of CUE's standard library that generated code uses, by the name it uses. */
export const standardPackages: ReadonlyMap<string, string> = new Map(
  "crypto/md5 crypto/sha256 encoding/base64 encoding/hex encoding/json encoding/yaml list math strconv strings struct"
    .split(" ")
    .map((path) => [path.replace(/.*\//, ""), path]),
);

const builtins = "_ and or len div mod close error self string int float number bool bytes";

export function isPlainLabel(key: string): boolean {
  return /^[a-zA-Z]\w*$/.test(key) && !keywords.has(key);
}

function words(text: string): string[] {
  return text.match(/[a-zA-Z\d]+/g) ?? [];
}

export function pascalCase(text: string): string {
  const name = words(text).map((word) => word.charAt(0).toUpperCase() + word.slice(1));
  return name.join("").replace(/^(?=\d|$)/, "X");
}

export function camelCase(text: string): string {
  return pascalCase(text).replace(/^[A-Z]+(?![a-z])|^[A-Z]+(?=[A-Z])|^[A-Z]/, (head) =>
    head.toLowerCase(),
  );
}

/** A file name, less `.cue`, that CUE loads on every system: none with `_test` or a leading dot. */
export function fileStem(text: string): string {
  const stem = words(text).join("-").toLowerCase().slice(0, 100) || "file";
  return /^(con|prn|aux|nul|com\d|lpt\d)$/.test(stem) ? `${stem}-file` : stem;
}

/** Hands out names, each only once. */
export class Names {
  private readonly taken: Set<string>;

  constructor(taken: Iterable<string> = []) {
    this.taken = new Set(taken);
  }

  /** For identifiers: nothing that CUE or generated code already gives a meaning. */
  static forIdentifiers(...more: string[]): Names {
    return new Names([...keywords, ...standardPackages.keys(), ...builtins.split(" "), ...more]);
  }

  take(wanted: string, separator = ""): string {
    let name = wanted;
    for (let count = 2; this.taken.has(name); count++) name = `${wanted}${separator}${count}`;
    this.taken.add(name);
    return name;
  }

  has(name: string): boolean {
    return this.taken.has(name);
  }

  reserve(name: string): void {
    this.taken.add(name);
  }

  copy(): Names {
    return new Names(this.taken);
  }
}

/** A variable for a comprehension around `codes`, which hides nothing that they use. */
export function unusedName(wanted: string, ...codes: { refs: ReadonlySet<string> }[]): string {
  return new Names(codes.flatMap(({ refs }) => [...refs])).take(wanted);
}
