import type { ValueNode } from "../../engine/cue/layer.js";
import { isNull } from "../tree.js";
import type { Format } from "./detect.js";
import { syntaxError } from "./scanner.js";
import type { Dialect } from "./yaml.js";

type DataFormat = Exclude<Format, "cue">;

/** The documents of a data file, each a struct. A format's code is loaded when it is first met. */
export async function parseData(
  { text, format, origin }: { text: string; format: DataFormat; origin: string },
  dialect: Dialect,
): Promise<ValueNode[]> {
  if (text.trim() === "") return [];
  const roots = (await parse(text, format, origin, dialect)).filter((root) => !isNull(root));
  for (const { kind, at = { file: origin } } of roots) {
    if (kind === "struct") continue;
    const found = kind === "list" ? "a list" : "a single value";
    throw syntaxError(
      at,
      `expected a map of values, but found ${found}`,
      "write NAME: VALUE lines",
    );
  }
  return roots;
}

async function parse(text: string, format: DataFormat, origin: string, dialect: Dialect) {
  switch (format) {
    case "yaml":
      return (await import("./yaml.js")).parseYaml(text, origin, dialect);
    case "json":
      return [(await import("./yaml.js")).parseJsonTree(text, origin)];
    case "toml":
      return [(await import("./toml.js")).parseToml(text, origin)];
    case "env":
      return [(await import("./dotenv.js")).parseDotenv(text, origin)];
    case "properties":
      return [(await import("./properties.js")).parseProperties(text, origin)];
    case "tfvars":
      return [(await import("./tfvars.js")).parseTfvars(text, origin)];
  }
}
