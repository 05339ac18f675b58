import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { compareText, dig, isObject, type Json } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { readTextFile } from "../../base/fs/text-file.js";
import { withTimeout } from "../../base/time.js";
import { evaluateFile } from "../../engine/cue/file.js";
import type { RenderContext } from "../../engine/context.js";
import { parseImageReference } from "../../oci/reference.js";

/** The images that a module's `images.cue` declares, sorted. `path` is as the user typed it. */
export async function declaredImages(path: string, context: RenderContext): Promise<string[]> {
  const file = join(path, "images.cue");
  if (!existsSync(resolve(context.cwd, file))) return [];
  const request = { file, text: await readTextFile(file, context.cwd), path: "values" };
  const { value } = await withTimeout(
    { signal: context.signal, ms: context.timeout, doing: `evaluating ${file}` },
    (signal) => evaluateFile({ ...request, partial: true }, { engine: context.engine, signal }),
  );
  const images = [...new Set(findImages(value))].sort(compareText);
  for (const image of images) {
    try {
      parseImageReference(image);
    } catch (cause) {
      if (!(cause instanceof UserError)) throw cause;
      const { code, message, fix } = cause;
      throw new UserError({ code, at: { file }, message: `invalid image: ${message}`, fix, cause });
    }
  }
  return images;
}

function findImages(value: Json | undefined): string[] {
  if (Array.isArray(value)) return value.flatMap(findImages);
  if (!isObject(value)) return [];
  const [repository, tag, digest] = ["repository", "tag", "digest"].map((field) => {
    const text = dig(value, field);
    return typeof text === "string" ? text : undefined;
  });
  const nested = Object.values(value).flatMap(findImages);
  if (!repository || (tag ?? digest) === undefined) return nested;
  return [`${repository}${tag ? `:${tag}` : ""}${digest ? `@${digest}` : ""}`, ...nested];
}
