import { writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Context } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import type { RenderContext } from "../../engine/context.js";
import { installFiles } from "../../oci/archive/install.js";
import { checkLayoutOutput, type LayoutOutput, writeLayout } from "../../oci/archive/layout.js";
import { digestOf } from "../../oci/digest.js";
import { detectType } from "../../render/sources/detect.js";
import { checkVersion, packFiles, packModule, type PackOptions } from "./pack.js";

interface BuildOptions extends PackOptions {
  output: string;
  format: LayoutOutput["format"];
}

/** Writes what `pushModule` would push to disk, and gives its digest. A chart becomes a `.tgz`. */
export async function buildModule(
  options: BuildOptions & { version: string },
  context: RenderContext,
): Promise<string> {
  if ((await detectType(options.path, context.cwd)) === "chart") {
    const { output, format, annotations } = options;
    if (!output.endsWith(".tgz") || format !== "oci-archive" || Object.keys(annotations)[0]) {
      const fix = "pass --output NAME.tgz, and neither --format nor --annotation";
      throw new UserError({ code: "USAGE", message: "a chart is built as a Helm archive", fix });
    }
    plannedOutput(options, [], context);
    const { content } = await (await import("./chart.js")).packChart(options, context);
    const target = dirname(output);
    await installFiles({ target }, context, (dir) =>
      writeFileSync(join(dir, basename(output)), content),
    );
    return digestOf(content);
  }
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
