import { type Environment, notice } from "../base/context.js";
import { formatPath } from "./path.js";
import type { PendingLayer } from "./pending.js";
import { untypedText } from "./tree.js";

/** `my-app` gives `TIMONI_MY_APP_`. */
export function variablePrefix(name: string): string {
  return `TIMONI_${name.toUpperCase().replace(/[-.]/g, "_")}_`;
}

/** The variables that start with `prefix`, by name, so that their order in the process is no matter. */
export function variablesUnder(prefix: string, env: Environment): [name: string, text: string][] {
  return Object.keys(env)
    .filter((name) => name.startsWith(prefix) && env[name] !== undefined)
    .sort()
    .map((name) => [name, env[name] ?? ""]);
}

/** The layer of `TIMONI_<INSTANCE>_VALUES_<PATH>`, if any such variable is set. */
export function environmentLayers(prefix: string, env: Environment): PendingLayer[] {
  const variables = variablesUnder(prefix, env);
  if (variables.length === 0) return [];
  const layer: PendingLayer = {
    origin: `${prefix}*`,
    lists: "replace",
    bind(binder, emit) {
      const entries = variables.flatMap(([name, text]) => {
        const at = { file: name };
        const path = binder.field(name.slice(prefix.length), at);
        if (path) emit(notice(`using ${name} for ${formatPath(path)}`));
        return path ? [{ path, value: untypedText(text, at) }] : [];
      });
      return binder.tree(entries);
    },
  };
  return [layer];
}
