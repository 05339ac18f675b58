import { isObject } from "../base/data/json.js";
import { UserError } from "../base/errors.js";
import type { OptionTable } from "../base/options.js";
import { nearest } from "../base/suggest.js";
import * as tables from "./options.js";

/** The options of all the functions for instances. */
export const instanceRules: OptionTable = {
  ...{ ...tables.common, ...tables.build, ...tables.vet, ...tables.apply },
  ...{ ...tables.rollback, ...tables.remove, ...tables.status, ...tables.list },
};

export const bundleRules: OptionTable = {
  ...{ ...tables.common, ...tables.vetBundle, ...tables.diffBundle, ...tables.exportBundle },
  ...{
    ...tables.applyBundle,
    ...tables.rollbackBundle,
    ...tables.deleteBundle,
    ...tables.bundleStatus,
  },
};

/**
 * One object may serve all the functions of a kind, so each passes over the options of the others,
 * except where that would do more than the caller has asked for.
 */
export interface OptionRules {
  rules: OptionTable;
  /** The function's own options, beside those of every call. */
  takes: OptionTable;
  /** Options that it needs although its type leaves them optional. */
  required?: readonly string[];
  /** Options that it cannot honour, each with what to do instead. */
  refused?: Readonly<Record<string, string>>;
}

/** JavaScript has no compiler to catch `dryrun: true`, and ignoring it would write to a cluster. */
export function checkOptions(
  options: unknown,
  { rules, takes, required = [], refused }: OptionRules,
) {
  const refuse = (message: string, fix?: string) => new UserError({ code: "USAGE", message, fix });
  if (!isObject(options)) throw refuse("the options must be an object");
  const given = new Map(Object.entries(options).filter(([, value]) => value !== undefined));
  for (const [key, value] of given) {
    const rule = Object.hasOwn(rules, key) && rules[key];
    if (!rule) {
      const guess = nearest(key, Object.keys(rules));
      throw refuse(`there is no option ${key}`, guess && `did you mean ${guess}?`);
    }
    if (!rule.test(value)) throw refuse(`the option ${key} must be ${rule.expected}`);
    const fix = value !== false && refused?.[key];
    if (fix) throw refuse(`this function cannot take the option ${key}`, fix);
  }
  if (given.has("kubeconfig") && given.has("kubeconfigText")) {
    throw refuse("the options kubeconfig and kubeconfigText exclude each other");
  }
  const needed = [...required, ...Object.keys(takes).filter((key) => takes[key]?.required)];
  const missing = needed.find((key) => !given.has(key));
  if (missing) throw refuse(`the option ${missing} is required`);
}
