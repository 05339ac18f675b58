import { UserError } from "../base/errors.js";

interface Rule {
  pattern: RegExp;
  /** It has a slash, so it is matched against the whole path and not the last name. */
  whole: boolean;
  directoryOnly: boolean;
  negated: boolean;
}

/**
 * The test of a `.helmignore`. Its rules look like Git's but differ: there is no `**`, and a rule
 * with `!` ignores all that does not match it.
 */
export function helmIgnore(text: string, file: string) {
  const lines = [...text.replace(/^\ufeff/, "").split("\n"), "templates/.?*"];
  const rules = lines.flatMap((written, index): Rule[] => {
    const line = written.trim();
    if (line === "" || line.startsWith("#")) return [];
    const glob = line.replace(/^!|\/$/g, "");
    const pattern = patternOf(glob.replace(/^\//, ""));
    if (!pattern || glob.includes("**")) {
      const message = pattern ? "Helm does not support ** here" : "the pattern is malformed";
      throw new UserError({ code: "INVALID_CHART", at: { file, line: index + 1 }, message });
    }
    const [whole, directoryOnly] = [glob.includes("/"), line.endsWith("/")];
    return [{ pattern, whole, directoryOnly, negated: line.startsWith("!") }];
  });
  return (name: string, isDirectory: boolean) =>
    rules.some(({ pattern, whole, directoryOnly, negated }) => {
      const subject = whole ? name : name.slice(name.lastIndexOf("/") + 1);
      return ((isDirectory || !directoryOnly) && pattern.test(subject)) !== negated;
    });
}

function patternOf(glob: string): RegExp | undefined {
  const source = glob.replace(/\\(.)|\[.+?\]|./g, (part, escaped?: string) => {
    if (part === "*" || part === "?") return part === "*" ? "[^/]*" : "[^/]";
    return part.startsWith("[") ? part : (escaped ?? part).replace(/[^\w\s]/, "\\$&");
  });
  try {
    return new RegExp(`^${source}$`);
  } catch {
    return undefined;
  }
}
