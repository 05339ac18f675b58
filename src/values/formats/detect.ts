export type Format = "cue" | "yaml" | "json" | "toml" | "env" | "properties" | "tfvars";

const byExtension = new Map<string, Format>([
  ["cue", "cue"],
  ["yaml", "yaml"],
  ["yml", "yaml"],
  ["json", "json"],
  ["toml", "toml"],
  ["env", "env"],
  ["properties", "properties"],
  ["tfvars", "tfvars"],
]);

export const knownExtensions = [...byExtension.keys()].map((name) => `.${name}`).join(", ");

/** The format that a file's or a key's name tells, in any case. `.env.production` is one too. */
export function formatOfName(path: string): Format | undefined {
  const name = path.split(/[/\\]/).at(-1)?.toLowerCase() ?? "";
  const extension = name.includes(".") ? name.slice(name.lastIndexOf(".") + 1) : "";
  return byExtension.get(extension) ?? (name.startsWith(".env.") ? "env" : undefined);
}

const signs: [RegExp, Format][] = [
  [
    /^\s*(package\s+\w+\s*(\/\/.*)?$|import\s+[("\w]|\/\/|@\w+\(|_?#\w+:\s*[{[]|let\s+\w+\s*=)/,
    "cue",
  ],
  [/^(export\s+)?[A-Za-z_][\w.-]*=/, "env"],
  [/^(\[\[?[\w."' -]+\]\]?\s*(#.*)?$|[\w."'-]+\s+=)/, "toml"],
  [/^(---|%YAML|\s*- )|:\s+([|>][-+\d]*|&\S+)\s*$/, "yaml"],
  [/([{[]|""")\s*$/, "cue"],
];

/**
 * The format of text that has no name, by its first telling line. Indented YAML often compiles as
 * CUE with another meaning, so trying CUE first would lose values.
 */
export function formatOfText(text: string): Format | "cue-or-yaml" {
  if (/^\s*\{/.test(text) && isJson(text)) return "json";
  let commented = false;
  let opensBlock = false;
  for (const [line] of text.matchAll(/^.*$/gm)) {
    if (line.trim() === "") continue;
    if (/^\s*#(?!\w+[?!]?:)/.test(line)) {
      commented = true;
      continue;
    }
    if (!commented && /^values: *[^\s#&]/.test(line)) {
      // YAML would take a call that fails in CUE for text.
      return /\w\(/.test(text.replace(/"[^"\n]*"/g, "")) ? "cue" : "cue-or-yaml";
    }
    if (opensBlock && /^ +[^\s{[]/.test(line)) return "yaml";
    const format = signs.find(([sign]) => sign.test(line))?.[1];
    if (format) return format === "cue" && commented ? "yaml" : format;
    opensBlock = /:\s*(#.*)?$/.test(line);
  }
  return commented ? "yaml" : "cue-or-yaml";
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
