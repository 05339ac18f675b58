import { isObject } from "../base/data/json.js";
import { UserError } from "../base/errors.js";
import { nearest } from "../base/suggest.js";
import { parseVersionChoice } from "../oci/version-choice.js";
import { sourceTypes } from "../render/types.js";
import type * as Public from "./options.js";

/** What an option must be. No message shows its value, which may be a secret. */
type Rule = readonly [expected: string, test: (value: unknown) => boolean];
type Rules<Options> = Record<keyof Options, Rule>;

/** An unset variable must never come to mean the default cluster, or every instance. */
const isText = (value: unknown): value is string => typeof value === "string" && value !== "";
const isTexts = (value: unknown) => Array.isArray(value) && value.every(isText);
const isRecordOf = (value: unknown, test: (item: unknown) => boolean) =>
  isObject(value) && !(Symbol.iterator in value) && Object.values(value).every(test);
const isSource = (value: unknown) => isText(value) || isObject(value);
const isValues = (value: unknown) => value === undefined || [value].flat().every(isSource);

const text: Rule = ["a string that is not empty", isText];
const texts: Rule = ["a list of strings", isTexts];
const someTexts: Rule = ["a list of one or more strings", (it) => isTexts(it) && `${it}` !== ""];
const flag: Rule = ["true or false", (it) => typeof it === "boolean"];
const from = (least: number): Rule => [
  `a whole number from ${least}`,
  (it) => Number.isSafeInteger(it) && Number(it) >= least,
];

const signerKeys = /^(key|certificate(Identity|OidcIssuer)(Regexp)?)$/;

const sharedRules = {
  cwd: text,
  env: [
    "an object of strings",
    (it) => isRecordOf(it, (value) => value === undefined || typeof value === "string"),
  ],
  signal: ["an AbortSignal", (it) => it instanceof AbortSignal],
  timeout: ["a number of milliseconds above 0", (it) => typeof it === "number" && it > 0],
  onEvent: ["a function", (it) => typeof it === "function"],
  kubeconfig: [
    "the path of a file (kubeconfigText takes the content)",
    (it) => isText(it) && !/^\s*\{|\n/.test(it),
  ],
  kubeconfigText: text,
  kubeContext: text,
  cacheDir: ["a directory, or false", (it) => it === false || isText(it)],
  name: text,
  package: text,
  listMerge: ['"index" or "replace"', (it) => it === "index" || it === "replace"],
  valuesFromEnv: flag,
  apiVersions: texts,
  skipCrds: flag,
  regenerateRandom: flag,
  fromHelm: flag,
  validate: flag,
  creds: text,
  registryInsecure: flag,
  verify: [
    "an object with a key, or with a certificateIdentity and a certificateOidcIssuer",
    (it) =>
      isRecordOf(it, (value) => value === undefined || isText(value)) &&
      Object.keys(it as object).every((key) => signerKeys.test(key)),
  ],
  wait: flag,
  force: flag,
  failFast: flag,
  pruneFirst: flag,
  expectPlan: text,
  noHooks: flag,
  overwriteOwnership: flag,
  historyMax: from(0),
  rollbackOnFailure: flag,
  regenerate: texts,
  dryRun: flag,
  keepObjects: flag,
  drift: flag,
} satisfies Record<string, Rule>;

export const instanceRules: Rules<
  Public.BuildOptions &
    Public.VetOptions &
    Public.ApplyOptions &
    Public.RollbackOptions &
    Public.DeleteOptions &
    Public.StatusOptions &
    Public.ListOptions
> = {
  ...sharedRules,
  namespace: text,
  module: text,
  type: [`one of ${sourceTypes.join(", ")}`, (it) => sourceTypes.some((type) => type === it)],
  version: [
    "a version such as 1.2.3, a range such as ^1.2, or latest",
    (it) => isText(it) && parseVersionChoice(it) !== undefined,
  ],
  digest: ["a digest such as sha256:HEX", (it) => isText(it) && /^[^:]+:[^:]+$/.test(it)],
  values: ["an object, the name of a file or a store, or a list of those", isValues],
  debug: flag,
  reuseValues: flag,
  patches: ["a list of patches and of files", (it) => Array.isArray(it) && it.every(isSource)],
  allNamespaces: flag,
  bundle: text,
  revision: from(1),
};

export const bundleRules: Rules<
  Public.VetBundleOptions &
    Public.DiffBundleOptions &
    Public.ExportBundleOptions &
    Public.ApplyBundleOptions &
    Public.BundleStatusOptions &
    Public.RollbackBundleOptions &
    Public.DeleteBundleOptions
> = {
  ...sharedRules,
  files: someTexts,
  bundle: ["an object with apiVersion, name and instances", isObject],
  lockFile: text,
  locked: flag,
  clusterConcurrency: from(1),
  runtime: texts,
  runtimeUrls: texts,
  runtimeFromEnv: flag,
  runtimeCluster: text,
  runtimeGroup: text,
  workdir: text,
  concurrency: from(1),
  values: ["an object with the values of each instance", (it) => isRecordOf(it, isValues)],
  instances: someTexts,
  outputs: ["an object of strings", (it) => isRecordOf(it, (value) => typeof value === "string")],
  modules: flag,
  offline: flag,
  against: text,
  for: ['"argocd", "flux" or "plain"', (it) => isText(it) && /^(argocd|flux|plain)$/.test(it)],
  outputDir: text,
  secrets: ['"refuse", "omit" or "allow"', (it) => isText(it) && /^(refuse|omit|allow)$/.test(it)],
  allowSecrets: texts,
  namespaces: flag,
  fluxSource: text,
  fluxPath: text,
  fluxNamespace: text,
  push: text,
  pruneInstances: flag,
};

/**
 * One object may serve all the functions of a kind, so each passes over the options of the others,
 * except where that would do more than the caller has asked for.
 */
export interface OptionRules {
  rules: Readonly<Record<string, Rule>>;
  required?: readonly string[];
  /** Options that it cannot honour, each with what to do instead. */
  refused?: Readonly<Record<string, string>>;
}

/** JavaScript has no compiler to catch `dryrun: true`, and ignoring it would write to a cluster. */
export function checkOptions(options: unknown, { rules, required = [], refused }: OptionRules) {
  const refuse = (message: string, fix?: string) => new UserError({ code: "USAGE", message, fix });
  if (!isObject(options)) throw refuse("the options must be an object");
  const given = new Map(Object.entries(options).filter(([, value]) => value !== undefined));
  for (const [key, value] of given) {
    const [expected, test] = (Object.hasOwn(rules, key) && rules[key]) || [];
    if (!test) {
      const guess = nearest(key, Object.keys(rules));
      throw refuse(`there is no option ${key}`, guess && `did you mean ${guess}?`);
    }
    if (!test(value)) throw refuse(`the option ${key} must be ${expected}`);
    const fix = value !== false && refused?.[key];
    if (fix) throw refuse(`this function cannot take the option ${key}`, fix);
  }
  if (given.has("kubeconfig") && given.has("kubeconfigText")) {
    throw refuse("the options kubeconfig and kubeconfigText exclude each other");
  }
  const missing = required.find((key) => !given.has(key));
  if (missing) throw refuse(`the option ${missing} is required`);
}
