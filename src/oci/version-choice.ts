/** Which version to fetch: a tag, or the highest version in a range. Neither means `latest`. */
export interface VersionChoice {
  version?: string;
  range?: string;
}

const number = "(?:0|[1-9]\\d*)";
const identifier = `(?:${number}|\\d*[A-Za-z-][\\dA-Za-z-]*)`;
const strictVersion = new RegExp(
  `^${number}\\.${number}\\.${number}(?:-${identifier}(?:\\.${identifier})*)?` +
    "(?:\\+[\\dA-Za-z-]+(?:\\.[\\dA-Za-z-]+)*)?$",
);

/** SemVer 2 with three parts and no `v`. */
export function isStrictVersion(text: string): boolean {
  return strictVersion.test(text);
}

/** Reads `--version`. Undefined if the text has the shape of neither a version nor a range. */
export function parseVersionChoice(text: string): VersionChoice | undefined {
  if (text === "") return {};
  if (text === "latest" || isStrictVersion(text)) return { version: text };
  const words = text.split(/[\s,|<>=!^~]+/).filter((word) => word !== "" && word !== "-");
  const bound = /^v?(\d+|[xX*])(\.(\d+|[xX*])){0,2}([-+][\dA-Za-z.+-]+)?$/;
  return words.length > 0 && words.every((word) => bound.test(word)) ? { range: text } : undefined;
}
