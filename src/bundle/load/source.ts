import { UserError } from "../../base/errors.js";
import type { RenderContext } from "../../engine/context.js";
import { type Document, openDocument } from "../../runtime/document.js";
import { readDocumentFiles } from "../../runtime/files.js";
import type { BuildOptions } from "../types.js";

/** A bundle's files, read once for all clusters. */
export interface BundleSource extends Document {
  /**
   * The names that its attributes may ask for. Comments count too, which does no harm: the sets
   * only keep unrelated variables away from the engine.
   */
  mentions: {
    runtime: ReadonlySet<string>;
    output: ReadonlySet<string>;
    /** Each with its kind. */
    generate: ReadonlyMap<string, string>;
  };
}

export async function openBundleSource(
  { files: paths = [], bundleJson, workdir, readStdin }: BuildOptions,
  context: RenderContext,
): Promise<BundleSource> {
  if (paths.length === 0 && bundleJson === undefined) {
    const fix = "name its files, as in -f bundle.cue";
    throw new UserError({ code: "NO_BUNDLE", message: "no bundle provided with -f", fix });
  }
  const files = await readDocumentFiles(paths, { cwd: context.cwd, readStdin }).catch(
    (error: unknown) => {
      throw error instanceof UserError ? error.within("failed to parse bundle") : error;
    },
  );
  if (bundleJson !== undefined) {
    const text = `{"bundle": ${bundleJson}}`;
    files.push({ name: "bundle", format: "json", text, dir: ".", transient: true });
  }
  const mentioned = (source: string) => {
    const attribute = new RegExp(String.raw`@timoni\("?${source}:([^:\n]*):([^:)"\n]*)"?\)`, "g");
    const names = files.flatMap(({ text }) => [...text.matchAll(attribute)]);
    return new Map(names.map(([, type = "", name = ""]) => [name, type]));
  };
  const mentions = {
    runtime: new Set(mentioned("runtime").keys()),
    output: new Set(mentioned("output").keys()),
    generate: mentioned("generate"),
  };
  return { ...(await openDocument(files, workdir, context)), mentions };
}
