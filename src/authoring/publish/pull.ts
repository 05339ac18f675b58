import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { UserError } from "../../base/errors.js";
import { archiveFiles } from "../../chart/files.js";
import type { RenderContext } from "../../engine/context.js";
import type { SourceLocation } from "../../module/types.js";
import { installFiles } from "../../oci/archive/install.js";
import { pullArtifact } from "../../oci/pull.js";
import { parseRepository } from "../../oci/reference.js";
import { byType } from "../../render/sources/open.js";
import { openChartFiles } from "../open.js";

/** Extracts a version of a module or a chart into `target`. For a module the cache is not used. */
export function pullModule(location: SourceLocation, target: string, outer: RenderContext) {
  return byType(location, outer, async (type, request, context) => {
    const { url, version, range, creds, verify } = request;
    const chart = type === "chart" ? await openChartFiles(request, context) : undefined;
    if (!chart?.archive) {
      const reference = {
        ...parseRepository(url, "give the version with --version"),
        tag: version,
      };
      return void (await pullArtifact({ reference, range, target, creds, verify }, context));
    }
    // The templates of another version would stay, and be rendered.
    if (existsSync(resolve(context.cwd, target, "Chart.yaml"))) {
      const fix = "remove it, or choose another directory";
      throw new UserError({ code: "FILE", message: `${target} holds a chart already`, fix });
    }
    const files = await archiveFiles(chart.archive, chart.label, context);
    await installFiles({ target, keepFiles: true }, context, (dir) => {
      for (const [name, content] of files) {
        mkdirSync(dirname(join(dir, name)), { recursive: true });
        writeFileSync(join(dir, name), content);
      }
    });
  });
}
