import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import ignore from "ignore";
import { readTextFile } from "../../base/fs/text-file.js";
import { limitError } from "../../base/limits.js";

const longestPattern = 1024;

export interface IgnoreRules {
  /** `path` is relative to the packed directory, with forward slashes. */
  ignores(path: string, directory: boolean): boolean;
  /** Whether something inside an ignored directory may be brought back. */
  reincludes: boolean;
}

/**
 * Git's patterns, where the last one to match a path or any of its parents decides. So unlike in
 * Git, `!dir/file` works below an ignored `dir/`.
 */
export function parseIgnoreRules(text: string): IgnoreRules {
  const rules = text
    .split(/[\r\n]/)
    .filter((line) => line.trim() !== "" && !line.startsWith("#"))
    .map((line) => {
      if (line.length > longestPattern) {
        throw limitError(
          "a pattern in timoni.ignore is longer than",
          `${longestPattern} characters`,
        );
      }
      const negated = line.startsWith("!");
      const pattern = negated ? line.slice(1).replace(/^[!#]/, "\\$&") : line;
      // Go Timoni takes `dir/**` and `dir/**/` for the directory itself.
      const whole = pattern.replace(/^\/?(.+?)\/\*\*\/? *$/, "/$1/");
      const matcher = ignore({ ignorecase: false, allowRelativePaths: true }).add(whole);
      return { negated, matcher };
    });
  return {
    ignores: (path, directory) =>
      rules.findLast(({ matcher }) => matcher.ignores(directory ? `${path}/` : path))?.negated ===
      false,
    reincludes: rules.some(({ negated }) => negated),
  };
}

/** The `timoni.ignore` of a directory, named as the user typed it. */
export async function readIgnoreRules(path: string, cwd: string): Promise<IgnoreRules> {
  const file = join(path, "timoni.ignore");
  return parseIgnoreRules(existsSync(resolve(cwd, file)) ? await readTextFile(file, cwd) : "");
}
