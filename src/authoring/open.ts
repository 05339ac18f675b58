import type { FetchedChart } from "../chart/types.js";
import type { RenderContext } from "../engine/context.js";
import { openModule } from "../module/open.js";
import type { ModuleFolder, SourceLocation } from "../module/types.js";
import { byType } from "../render/sources/open.js";
import { fetchChecked } from "../render/sources/open-others.js";

/** The files of a module or a chart, for the commands that render nothing. */
export function openFiles(location: SourceLocation, outer: RenderContext) {
  return byType<ModuleFolder | FetchedChart>(location, outer, (type, request, context) =>
    type === "chart" ? openChartFiles(request, context) : openModule(request, context),
  );
}

export async function openChartFiles(location: SourceLocation, context: RenderContext) {
  const { fetchChart } = await import("../chart/open.js");
  return fetchChecked("chart", location, context, () => fetchChart(location, context));
}
