import { existsSync, mkdirSync, mkdtempSync } from "node:fs";
import { dirname, join } from "node:path";
import { mapConcurrently, once } from "../base/concurrency.js";
import { UserError } from "../base/errors.js";
import { rename } from "../base/fs/rename.js";
import { makeTemporaryDirectory, removeDirectory } from "../base/fs/temporary.js";
import { readTextFile } from "../base/fs/text-file.js";
import { evaluateFile } from "../engine/cue/file.js";
import { cueDirectory, findCueLogin, hasCueLogin } from "../oci/auth/cue-login.js";
import { type ArtifactKind, parseManifest } from "../oci/manifest.js";
import { checkTag, formatReference, isRepositoryPath } from "../oci/reference.js";
import { getBlobs } from "../oci/registry/blobs.js";
import { withRegistry } from "../oci/registry/client.js";
import {
  locateCueModule,
  parseRouteConfig,
  parseRouteList,
  type Route,
} from "../oci/registry/cue-registry.js";
import { getManifest } from "../oci/registry/manifest-requests.js";
import { explainMissing } from "../oci/registry/resolve.js";
import { isStrictVersion } from "../oci/version-choice.js";
import type { RenderContext } from "../engine/context.js";

/** An entry of `deps` in `cue.mod/module.cue`, such as `example.com/lib@v1` at `v1.2.0`. */
export interface Dependency {
  module: string;
  version: string;
}

const cueModule: ArtifactKind = {
  configType: "application/vnd.cue.module.v1+json",
  noun: "a CUE module",
  fix: 'check CUE_REGISTRY; a dependency is what "cue mod publish" published',
};

/**
 * Gives each dependency a directory, as `cue` would: from CUE's own cache, else from the registry
 * that `CUE_REGISTRY` names for it. `--creds` and `--registry-insecure` do not apply.
 */
export function fetchDependencies(
  deps: readonly Dependency[],
  context: RenderContext,
): Promise<(Dependency & { dir: string })[]> {
  const routes = once(() => readRoutes(context));
  return mapConcurrently(deps, 8, async ({ module, version }) => {
    const path = module.replace(/@v\d+$/, "");
    try {
      return { module, version, dir: await fetchDependency(path, version, routes, context) };
    } catch (error) {
      if (!(error instanceof UserError) || context.signal.aborted) throw error;
      throw error.within(`dependency ${path}@${version}`);
    }
  });
}

async function readRoutes(context: RenderContext): Promise<Route[]> {
  const setting = context.env.CUE_REGISTRY ?? "";
  const [, form, rest = setting] = /^(file|inline|simple):(.*)$/s.exec(setting) ?? [];
  if (form !== "file" && form !== "inline") return parseRouteList(rest);
  const source =
    form === "file"
      ? { file: rest, text: await readTextFile(rest, context.cwd) }
      : { file: "CUE_REGISTRY", text: rest };
  return parseRouteConfig((await evaluateFile(source, context)).value);
}

async function fetchDependency(
  path: string,
  version: string,
  routes: () => Promise<Route[]>,
  context: RenderContext,
): Promise<string> {
  if (!isRepositoryPath(path) || !version.startsWith("v") || !isStrictVersion(version.slice(1))) {
    throw new UserError({
      code: "MODULE_DEPENDENCY",
      message: "it is not a module path with a version such as v1.2.3",
      fix: 'correct cue.mod/module.cue, or run "cue mod tidy"',
    });
  }
  // CUE's cache spells a capital as `!` and the small letter, and marks an unfinished directory.
  const stored = version.replace(/[A-Z]/g, (letter) => `!${letter.toLowerCase()}`);
  const cache = cueDirectory("cache", context);
  const unfinished = cache && join(cache, "mod", "download", path, "@v", `${stored}.partial`);
  const usable = cache && unfinished && !existsSync(unfinished);
  const home = usable ? join(cache, "mod", "extract", `${path}@${stored}`) : undefined;
  if (home && isComplete(home)) return home;

  const { zip, archive } = await download(await routes(), path, version, context);
  const { unpackZip } = await import("../oci/archive/zip.js");
  const unpack = (dir: string) => {
    unpackZip(zip, { dir, archive });
    if (isComplete(dir)) return dir;
    const message = `${archive} has no cue.mod/module.cue`;
    throw new UserError({ code: "MODULE_DEPENDENCY", message, fix: cueModule.fix });
  };
  if (home && tryToCache(home, unpack)) return home;
  const dir = makeTemporaryDirectory(context.env);
  context.scope.defer(() => removeDirectory(dir));
  return unpack(dir);
}

function isComplete(dir: string): boolean {
  return existsSync(join(dir, "cue.mod", "module.cue"));
}

async function download(routes: Route[], path: string, version: string, context: RenderContext) {
  const location = locateCueModule(routes, path, version);
  if (!location) {
    const message = "its registry is none in CUE_REGISTRY, and it is not in CUE's cache";
    throw new UserError({ code: "CUE_REGISTRY", message, fix: "give it a registry" });
  }
  const { repository, tag, plainHttp } = location;
  const archive = formatReference({ ...repository, tag: checkTag(tag) });
  return withRegistry(
    {
      repository,
      scheme: plainHttp ? "http" : "https",
      login: (asking) => findCueLogin(location, asking),
      // The central registry rate-limits strangers instead of challenging them.
      unasked: await hasCueLogin(repository.host, context),
      doing: `pulling ${archive}`,
    },
    { ...context, registryInsecure: plainHttp },
    async (client) => {
      const { bytes } = await getManifest(client, tag).catch(explainMissing(client, tag));
      const { layers } = parseManifest(bytes, archive, cueModule);
      const [zip = Buffer.of()] = await getBlobs(client, layers.slice(0, 1));
      return { zip, archive };
    },
  );
}

/** The directory appears in one step, so other runs, and `cue`, see all of it or none. */
function tryToCache(home: string, unpack: (dir: string) => string): boolean {
  let stage: string | undefined;
  try {
    mkdirSync(dirname(home), { recursive: true });
    stage = mkdtempSync(join(dirname(home), ".timoni-"));
    rename(unpack(join(stage, "module")), home);
    return true;
  } catch {
    // Another run may have been quicker. A fault of the archive is met again by the caller.
    return isComplete(home);
  } finally {
    if (stage) removeDirectory(stage);
  }
}
