import { scanDeclarations } from "../engine/cue/scan.js";

/** `cue.mod/module.cue` without its comments, in which any text may stand. */
export function withoutComments(moduleFile: string): string {
  return (
    scanDeclarations(moduleFile, 0)
      ?.map(({ text }) => text)
      .join("") ?? moduleFile
  );
}

/**
 * The top-level `language.version`, where it is written in a usual way. For any other spelling the
 * classic edition, which evaluates the file, hands the call on if it must.
 */
export function languageVersion(moduleFile: string): string | undefined {
  const field = /^\s*"?language"?\s*:\s*\{?\s*"?version"?\s*:\s*"(v[^"]*)"\s*,?\s*\}?\s*$/;
  const found = scanDeclarations(moduleFile, 0)?.map(({ text }) => field.exec(text)?.[1]);
  return found?.find(Boolean);
}
