import type { Notice } from "../../base/context.js";
import { hasCode } from "../../base/errors.js";
import { withSavedRepository } from "../../chart/helm-config.js";
import type { RenderContext } from "../../engine/context.js";
import { openModule } from "../../module/open.js";
import { prepareModule } from "../../module/prepare.js";
import type { SourceLocation } from "../../module/types.js";
import type { ChartOptions } from "../chart-input.js";
import type { Source } from "../source.js";
import type { SourceType } from "../types.js";
import { detectType } from "./detect.js";
import { moduleSource } from "./module.js";

export interface SourceRequest extends SourceLocation, ChartOptions {
  /** By default, the address or the content tells. */
  type?: SourceType;
  /** A module's CUE package. By default `main`. */
  package?: string;
}

/** Fetches a source. This is the one place that knows which kinds there are. */
export async function openSource(request: SourceRequest, context: RenderContext): Promise<Source> {
  const source = await byType(request, context, openAs);
  return request.type ? { ...source, typeGiven: true } : source;
}

/** Calls `open` with the source's type. A registry is taken to hold a module, unless only a chart is there. */
export async function byType<T>(
  given: SourceRequest,
  context: RenderContext,
  open: (type: SourceType, request: SourceRequest, context: RenderContext) => Promise<T>,
): Promise<T> {
  const request = { ...given, ...(await withSavedRepository(given.url, context)) };
  const type = request.type ?? (await detectType(request.url, context.cwd));
  if (type) return open(type, request, context);
  // Only the notices of the attempt that counts are shown.
  const ofModule: Notice[] = [];
  const ofChart: Notice[] = [];
  let shown = ofModule;
  try {
    return await open("module", request, { ...context, emit: (it) => ofModule.push(it) });
  } catch (error) {
    const mayBeChart = hasCode(error, "OCI_ARTIFACT_TYPE", "OCI_NOT_FOUND");
    if (!mayBeChart && !request.version?.includes("+")) throw error;
    shown = ofChart;
    try {
      return await open("chart", request, { ...context, emit: (it) => ofChart.push(it) });
    } catch (other) {
      if (!hasCode(other, "OCI_ARTIFACT_TYPE", "OCI_NOT_FOUND", "CHART_NOT_FOUND")) throw other;
      shown = ofModule;
      throw error;
    }
  } finally {
    for (const notice of shown) context.emit(notice);
  }
}

async function openAs(type: SourceType, request: SourceRequest, context: RenderContext) {
  if (type !== "module")
    return (await import("./open-others.js")).openOther(type, request, context);
  // With no cache to look in, the engine is sure to be needed.
  if (context.cacheDir === undefined) await context.engine.warm();
  const folder = await openModule(request, context);
  return moduleSource(await prepareModule(folder, request.package ?? "main", context));
}
