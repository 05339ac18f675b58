import { existsSync } from "node:fs";
import { isAbsolute, relative, resolve, sep } from "node:path";
import type { Context } from "../../base/context.js";
import { formatProblem, type Problem } from "../../base/errors.js";
import { safeText } from "./safe-text.js";

/** A workflow command with which GitHub Actions shows a problem at its line. */
export function annotation(
  { severity, problem }: { severity: "error" | "warning"; problem: Problem },
  title: string,
  context: Pick<Context, "cwd" | "env">,
): string {
  const { at } = problem;
  const file = at && repositoryPath(at.file, context);
  const place = file ? { file, line: at.line, col: at.column } : {};
  const properties = Object.entries({ ...place, title })
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${key}=${escape(String(value), /[%\r\n:,]/g)}`);
  const message = formatProblem(file ? { ...problem, at: undefined } : problem);
  return `::${severity} ${properties.join(",")}::${escape(message, /[%\r\n]/g)}`;
}

/** GitHub wants paths from the repository's root. Undefined for a flag, stdin or a file elsewhere. */
function repositoryPath(file: string, { cwd, env }: Pick<Context, "cwd" | "env">) {
  const path = relative(env.GITHUB_WORKSPACE || cwd, resolve(cwd, file));
  const inside = !isAbsolute(path) && path.split(sep)[0] !== "..";
  return inside && existsSync(resolve(cwd, file)) ? path.replaceAll(sep, "/") : undefined;
}

function escape(text: string, special: RegExp): string {
  return safeText(text.replace(special, encodeURIComponent));
}
