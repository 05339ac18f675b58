import { resolve } from "node:path";
import { UserError } from "../../base/errors.js";
import { localPath } from "../../base/fs/paths.js";
import { shownUrl } from "../../base/net/url-login.js";
import type { RenderContext } from "../../engine/context.js";
import { kindOnDisk } from "../../engine/file-view.js";
import type { SourceLocation } from "../../module/types.js";
import { checkPin } from "../../oci/digest.js";
import type { ChartOptions } from "../chart-input.js";
import type { Source } from "../source.js";
import type { SourceType } from "../types.js";

const schemes = {
  chart: ["oci", "helm+https", "helm+http", "https", "http"],
  manifests: ["https", "http"],
  kustomize: [] as string[],
  ytt: [] as string[],
};

/** Opens a source that is not a CUE module. Its type's code is loaded only now. */
export function openOther(
  type: Exclude<SourceType, "module">,
  request: SourceLocation & ChartOptions,
  context: RenderContext,
): Promise<Source> {
  return fetchChecked(type, request, context, () => open(type, request, context));
}

/** Checks the address before `fetch`, and the digest after it. */
export async function fetchChecked<T extends { digest: string }>(
  type: Exclude<SourceType, "module">,
  request: SourceLocation,
  context: RenderContext,
  fetch: () => Promise<T>,
): Promise<T> {
  const { url } = request;
  const name = shownUrl(localPath(url));
  const scheme = /^([a-z][\w+]+):\/\//.exec(localPath(url))?.[1];
  if (scheme && !schemes[type].includes(scheme)) {
    const message = `a source of the type ${type} cannot come from a ${scheme}:// address`;
    throw new UserError({
      code: "SOURCE_TYPE",
      message,
      fix: "check the type, or name a local path",
    });
  }
  if (!scheme && !kindOnDisk(resolve(context.cwd, localPath(url)))) {
    throw new UserError({ code: "MODULE_NOT_FOUND", message: `nothing found at path ${name}` });
  }
  // A check that was asked for must never pass by being skipped.
  if (request.verify && scheme !== "oci") {
    throw new UserError({
      code: "VERIFY",
      message: `cannot verify ${name}: only a source in an OCI registry has a signature`,
      fix: "pin its digest instead, and leave out --verify, or set verify: false in a bundle",
    });
  }
  const source = await fetch();
  checkPin(name, source.digest, request.digest);
  return source;
}

async function open(
  type: Exclude<SourceType, "module">,
  request: SourceLocation & ChartOptions,
  context: RenderContext,
): Promise<Source> {
  // With no cache to look in, the engine is sure to be needed.
  if (context.cacheDir === undefined) await context.engine.warm("charts");
  switch (type) {
    case "chart": {
      const fetched = await (await import("../../chart/open.js")).openChart(request, context);
      return (await import("./chart/source.js")).chartSource(fetched, request, context);
    }
    case "kustomize":
      return (await import("./kustomize.js")).kustomizeSource(request, context);
    case "ytt":
      return (await import("./ytt.js")).yttSource(request, context);
    case "manifests":
      return (await import("./manifests.js")).manifestsSource(request, context);
  }
}
