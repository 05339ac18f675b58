import type { Context } from "../../base/context.js";
import type { RenderContext } from "../../engine/context.js";
import { checkLayoutOutput, type LayoutOutput, writeLayout } from "../../oci/archive/layout.js";
import { checkVersion, packFiles, packModule, type PackOptions } from "./pack.js";

interface BuildOptions extends PackOptions {
  output: string;
  format: LayoutOutput["format"];
}

/** Writes what `pushModule` would push to disk, and gives its digest. */
export async function buildModule(
  options: BuildOptions & { version: string },
  context: RenderContext,
): Promise<string> {
  const output = plannedOutput(options, [checkVersion(options.version)], context);
  return writeLayout(await packModule(options, context), output, context);
}

/** Writes what `pushFiles` would push to disk, and gives its digest. */
export async function buildFiles(
  options: BuildOptions & { tags: readonly string[]; contentType: string },
  context: Context,
): Promise<string> {
  const output = plannedOutput(options, options.tags, context);
  return writeLayout(await packFiles(options, context), output, context);
}

function plannedOutput(options: BuildOptions, names: readonly string[], { cwd }: Context) {
  const output = { path: options.output, format: options.format, names };
  checkLayoutOutput(output, cwd);
  return output;
}
