import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import type { Context } from "../../base/context.js";
import { compareText, dig, isObject, type Json, parseJson } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { decodeText } from "../../base/fs/text-file.js";
import { nearest } from "../../base/suggest.js";

/** What an Application may set under `spec.source.plugin.parameters`. */
const parameters = {
  files: ["array", "The bundle's files, if the folder does not hold exactly one."],
  "values-files": ["array", "Values files, weakest first. For a bundle, INSTANCE=FILE."],
  set: ["map", "Single values, as with --set. For a bundle, keys start with the instance."],
  "set-string": ["map", "Single strings, as with --set-string."],
  "set-literal": ["map", "Single strings, as with --set-literal."],
  "set-output": ["map", "The values of a bundle's outputs, by INSTANCE.NAME."],
  "list-merge": ["string", 'How a list meets an earlier one: "index" or "replace".'],
  name: ["string", "A module's instance name. By default the Application's."],
  namespaces: ["string", 'Set to "false" to leave out the Namespaces of a bundle.'],
} as const;

type Shapes = { array: string[]; map: Record<string, string>; string: string };
export type PluginParameters = {
  [Name in keyof typeof parameters]?: Shapes[(typeof parameters)[Name][0]];
};

/** Argo CD reads this from `plugin.yaml` in the sidecar. It is not an object of the cluster. */
export const pluginDefinition = {
  apiVersion: "argoproj.io/v1alpha1",
  kind: "ConfigManagementPlugin",
  metadata: { name: "timoni" },
  spec: {
    discover: { find: { command: ["timoni", "argocd", "discover"] } },
    generate: { command: ["timoni", "argocd", "generate", "--log-pretty=false"] },
    parameters: {
      static: Object.entries(parameters).map(([name, [collectionType, tooltip]]) => ({
        ...{ name, collectionType, tooltip },
      })),
    },
  },
};

/** A parameter that is misspelt or has the wrong shape is refused, or its values would be lost. */
export function readParameters({ env }: Pick<Context, "env">): PluginParameters {
  const list = parseOrUndefined(env.ARGOCD_APP_PARAMETERS || "null");
  if (list !== null && !Array.isArray(list)) {
    throw pluginError("ARGOCD_APP_PARAMETERS is not a JSON list", "leave it to Argo CD to set");
  }
  const given = new Map<string, Json | undefined>();
  for (const entry of list ?? []) {
    const name = String(dig(entry, "name"));
    if (!Object.hasOwn(parameters, name)) {
      const known = Object.keys(parameters);
      const guess = nearest(name, known);
      const fix = guess ? `did you mean ${guess}?` : `the parameters are ${known.join(", ")}`;
      throw pluginError(`the plugin has no parameter ${JSON.stringify(name)}`, fix);
    }
    const [shape] = parameters[name as keyof typeof parameters];
    const value = dig(entry, shape) ?? undefined;
    const misplaced = ["array", "map", "string"].some((it) => it !== shape && dig(entry, it));
    if (given.has(name) || misplaced || (value !== undefined && !hasShape(value, shape))) {
      const fix = `give it once, with its value under "${shape}:"`;
      throw pluginError(`the parameter ${name} is invalid`, fix);
    }
    given.set(name, value);
  }
  return Object.fromEntries(given);
}

function parseOrUndefined(text: string): Json | undefined {
  try {
    return parseJson(text);
  } catch {
    // The parser's message would quote the text, which may hold a secret.
    return undefined;
  }
}

function hasShape(value: Json, shape: keyof Shapes): boolean {
  if (shape === "string") return typeof value === "string";
  const fits = shape === "array" ? Array.isArray(value) : isObject(value);
  return fits && Object.values(value ?? {}).every((item) => typeof item === "string");
}

/** What the Application's folder holds. Neither, if it is not ours. */
export function findPluginInput(given: PluginParameters, cwd: string) {
  if (given.files?.length) return { isModule: false, files: given.files };
  if (existsSync(join(cwd, "timoni.cue"))) return { isModule: true, files: [] };
  const declaresBundle = (name: string) => {
    const path = join(cwd, name);
    if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return false;
    const bytes = readFileSync(path);
    const text = bytes.includes(0) ? decodeText(bytes, name) : bytes.toString();
    const key = name.endsWith(".json") ? /"bundle"\s*:/ : /^\uFEFF?["']?bundle["']?\s*:/m;
    return key.test(text) && /\binstances\b/.test(text);
  };
  const names = readdirSync(cwd).filter((name) => /\.(cue|ya?ml|json)$/.test(name));
  return { isModule: false, files: names.filter(declaresBundle).sort(compareText) };
}

/** The files that make a folder ours. Bad parameters are left to `generate`, whose errors users see. */
export function discoverForArgo(context: Pick<Context, "cwd" | "env">): string[] {
  let given: PluginParameters = {};
  try {
    given = readParameters(context);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
  }
  const { isModule, files } = findPluginInput(given, context.cwd);
  return isModule ? ["timoni.cue"] : files;
}

/** The sidecar serves many teams, so an Application may name only files of its own repository. */
export function requireInRepository(path: string, { cwd, env }: Pick<Context, "cwd" | "env">) {
  let root = realpathSync(cwd);
  const folders = (env.ARGOCD_APP_SOURCE_PATH ?? "").split("/").filter((it) => it && it !== ".");
  while (folders.length > 0 && basename(root) === folders.pop()) root = dirname(root);
  const target = resolve(realpathSync(cwd), path);
  const within = relative(root, existsSync(target) ? realpathSync(target) : target);
  const isOutside = within.split(sep)[0] === ".." || isAbsolute(within);
  if (!isOutside && path !== "-" && !path.includes("://")) return;
  const shown = path.replace(/(:\/\/).*/s, "$1…");
  throw pluginError(
    `${shown} is not a file of the Application's repository`,
    "give a path from the Application's folder",
  );
}

export function pluginError(message: string, fix: string): UserError {
  return new UserError({ code: "ARGOCD_PLUGIN", message, fix });
}
