import { extname } from "node:path";
import type { Context } from "../base/context.js";
import { UserError } from "../base/errors.js";
import { decodeText, readTextFile } from "../base/text-file.js";
import type { ValuesLayer } from "../cue/layer.js";

/** Where an instance's values come from. */
export interface ValuesInput {
  /** Weakest first. `-` is stdin. */
  files?: readonly string[];
  readStdin?: () => Promise<Uint8Array>;
}

const formats = new Map<string, "cue" | "yaml" | "json">([
  [".cue", "cue"],
  [".json", "json"],
  [".yaml", "yaml"],
  [".yml", "yaml"],
]);

export async function loadLayers(input: ValuesInput, context: Context): Promise<ValuesLayer[]> {
  const layers: ValuesLayer[] = [];
  for (const path of input.files ?? []) {
    if (path === "-" && input.readStdin) {
      const text = decodeText(await input.readStdin(), "stdin");
      layers.push({ origin: "stdin", transient: true, content: { format: "cue", text } });
      continue;
    }
    const format = formats.get(extname(path).toLowerCase());
    if (!format) {
      throw new UserError({
        code: "VALUES_FORMAT",
        message: `unknown values file format for ${path}`,
        fix: "end its name in .cue, .yaml, .yml or .json",
      });
    }
    layers.push({ origin: path, content: { format, text: await readTextFile(path, context.cwd) } });
  }
  return layers;
}
