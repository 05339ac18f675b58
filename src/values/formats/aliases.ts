import { UserError } from "../../base/errors.js";
import { limits } from "../../base/limits.js";

/**
 * Refuses YAML whose aliases expand too far, before the engine reads it: CUE counts their nodes,
 * but not the length of their strings. Any other fault is left for CUE to word.
 */
export async function checkAliases(text: string, file: string): Promise<void> {
  // Each alias can at most double the document.
  const aliases = text.match(/(?:^|[\s,:[{])\*[^\s,*]/g)?.length ?? 0;
  if (text.length * 2 ** aliases <= limits.fileBytes || !text.includes("&")) return;
  const { parseYaml } = await import("./yaml.js");
  try {
    parseYaml(text, file, "cue");
  } catch (error) {
    if (!(error instanceof UserError) || error.code === "LIMIT") throw error;
  }
}
