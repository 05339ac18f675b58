// The build publishes each type that is made from a table as an interface, with the table's help.
import {
  clusterTable,
  instanceApplyTable,
  listTable,
  statusTable,
  vetTable,
} from "../actions/options.js";
import { isObject } from "../base/data/json.js";
import {
  integer,
  isText,
  type Option,
  type OptionValues,
  required,
  text,
} from "../base/options.js";
import * as bundles from "../bundle/options.js";
import { deleteTable, rollbackTable } from "../deploy/policy.js";
import * as render from "../render/options.js";
import type { TimoniEvent } from "./events.js";
import { SecretValue } from "./secret-value.js";

/** A plain object, or the name of a file or a store. Of several, the later wins. */
export type Values = object | string | readonly (object | string)[];

/** Whose signature a module must bear: a key's, or else one identity's from one issuer. */
export interface Signer {
  key?: string;
  certificateIdentity?: string;
  certificateIdentityRegexp?: string;
  certificateOidcIssuer?: string;
  certificateOidcIssuerRegexp?: string;
}

/** A change to rendered objects, as in Kustomize. */
export interface Patch {
  /** Without it, the patch names its own object. */
  target?: {
    group?: string;
    version?: string;
    kind?: string;
    name?: string;
    namespace?: string;
    labelSelector?: string;
    annotationSelector?: string;
  };
  /** An object is a strategic merge, and an array is a JSON Patch. A string holds either as YAML. */
  patch: object | string;
  /** Whether it may match nothing. */
  optional?: boolean;
}

/** An option that no flag can be made of. */
function option<T>(help: string, expected: string, test: Option["test"]): Option<T> {
  return { help, expected, test };
}

const isRecordOf = (value: unknown, test: (item: unknown) => boolean) =>
  isObject(value) &&
  !(Symbol.iterator in value) &&
  !(value instanceof SecretValue) &&
  Object.values(value).every(test);
const isSource = (value: unknown) => isText(value) || isObject(value);
const isValues = (value: unknown) => value === undefined || [value].flat().every(isSource);

export const common = {
  cwd: text("What relative paths start from.", { shownDefault: "the process's" }),
  env: option<Readonly<Record<string, string | undefined>>>(
    "The whole environment, in place of the process's.",
    "an object of strings",
    (it) => isRecordOf(it, (value) => value === undefined || typeof value === "string"),
  ),
  signal: option<AbortSignal>(
    "Stops the call as Ctrl-C stops the command. It then rejects with `INTERRUPTED`.",
    "an AbortSignal",
    (it) => it instanceof AbortSignal,
  ),
  timeout: option<number>(
    "Milliseconds allowed for each part of the work. By default 5 minutes.",
    "a number of milliseconds above 0",
    (it) => typeof it === "number" && it > 0,
  ),
  onEvent: option<(event: TimoniEvent) => void>(
    "Is told of progress and warnings. If it throws, the call is stopped.",
    "a function",
    (it) => typeof it === "function",
  ),
  kubeconfig: option<string>(
    "A file. By default those of `KUBECONFIG`, else `~/.kube/config`, else the Pod's account.",
    "the path of a file (kubeconfigText takes the content)",
    (it) => isText(it) && !/^\s*\{|\n/.test(it),
  ),
  kubeconfigText: text("The content of a kubeconfig, which then need not be on disk."),
  kubeContext: clusterTable.kubeContext,
  cacheDir: option<string | false>(
    "Where modules are cached; `false` for nowhere. By default the command's cache.",
    "a directory, or false",
    (it) => it === false || isText(it),
  ),
};

/** What every call takes. */
export type CallOptions = OptionValues<typeof common>;

const rendering = { ...render.renderTable, ...render.releaseTable, ...render.valuesTable };

const registry = {
  ...render.registryTable,
  verify: option<Signer>(
    "Has cosign check the module's signature before it is used.",
    "an object with a key, or with a certificateIdentity and a certificateOidcIssuer",
    (it) =>
      isRecordOf(it, (value) => value === undefined || isText(value)) &&
      Object.keys(it as object).every((key) =>
        /^(key|certificate(Identity|OidcIssuer)(Regexp)?)$/.test(key),
      ),
  ),
};

const { namespace } = clusterTable;
const values = option<Values>(
  "Objects, and names of files and stores. Of several, the later wins.",
  "an object, the name of a file or a store, or a list of those",
  isValues,
);

export const instance = { name: required(text("The instance's name.")), namespace };

const source = {
  ...instance,
  module: required(
    text(
      "A path, `oci://HOST/REPOSITORY`, `helm+https://REPOSITORY/CHART`, or the address of a manifest.",
    ),
  ),
  ...render.sourceTable,
  ...rendering,
  ...registry,
  values,
  patches: option<readonly (Patch | string)[]>(
    "Patches, and files of patches, applied in order.",
    "a list of patches and of files",
    (it) => Array.isArray(it) && it.every(isSource),
  ),
};

const revision = integer("The revision to restore.", {
  min: 1,
  shownDefault: "the last good one after a failed run, and otherwise the good one before this",
});

export const build = { ...source, ...render.validateTable };
export const vet = {
  module: required(text("A directory.")),
  ...vetTable,
  namespace,
  values,
  ...rendering,
};
export const apply = { ...source, ...instanceApplyTable };
export const rollback = { ...instance, ...rollbackTable, revision };
export const remove = { ...instance, ...deleteTable };
export const status = { ...instance, ...statusTable };
export const list = { namespace, ...listTable };

export type InstanceOptions = CallOptions & OptionValues<typeof instance>;
export type BuildOptions = CallOptions & OptionValues<typeof build>;
export type VetOptions = CallOptions & OptionValues<typeof vet>;
export type ApplyOptions = CallOptions & OptionValues<typeof apply>;
export type RollbackOptions = CallOptions & OptionValues<typeof rollback>;
export type DeleteOptions = CallOptions & OptionValues<typeof remove>;
export type StatusOptions = CallOptions & OptionValues<typeof status>;
export type ListOptions = CallOptions & OptionValues<typeof list>;

const fleet = {
  ...bundles.fleetTable,
  ...bundles.concurrencyTable,
  bundle: option<object>(
    "The bundle as data: `{ apiVersion, name, instances }`. It stands in for `files`, or is unified with them.",
    "an object with apiVersion, name and instances",
    isObject,
  ),
};

const wholeBundle = {
  ...fleet,
  ...bundles.lockTable,
  ...rendering,
  ...registry,
  ...render.validateTable,
  values: option<Readonly<Record<string, Values | undefined>>>(
    "By instance. They are laid over the bundle's own.",
    "an object with the values of each instance",
    (it) => isRecordOf(it, isValues),
  ),
  outputs: option<Readonly<Record<string, string>>>(
    "By `INSTANCE.NAME`, in place of what the cluster would give.",
    "an object of strings",
    (it) => isRecordOf(it, (value) => typeof value === "string"),
  ),
};

export const buildBundle = { ...wholeBundle, ...bundles.selectionTable };
export const exportBundle = { ...wholeBundle, ...bundles.exportTable };
export const diffBundle = { ...buildBundle, ...bundles.bundleDiffTable };
export const vetBundle = { ...buildBundle, ...bundles.bundleVetTable };
export const applyBundle = { ...buildBundle, ...bundles.bundleApplyTable };
export const installed = {
  ...fleet,
  name: text("The bundle's name, in place of `files` or `bundle`."),
};
export const rollbackBundle = { ...installed, ...rollbackTable };
export const deleteBundle = { ...installed, ...deleteTable };
export const bundleStatus = { ...installed, ...bundles.selectionTable, ...statusTable };

export type BuildBundleOptions = CallOptions & OptionValues<typeof buildBundle>;
export type ExportBundleOptions = CallOptions & OptionValues<typeof exportBundle>;
export type DiffBundleOptions = CallOptions & OptionValues<typeof diffBundle>;
export type VetBundleOptions = CallOptions & OptionValues<typeof vetBundle>;
export type ApplyBundleOptions = CallOptions & OptionValues<typeof applyBundle>;
export type BundleHistoryOptions = CallOptions & OptionValues<typeof installed>;
export type RollbackBundleOptions = CallOptions & OptionValues<typeof rollbackBundle>;
export type DeleteBundleOptions = CallOptions & OptionValues<typeof deleteBundle>;
export type BundleStatusOptions = CallOptions & OptionValues<typeof bundleStatus>;
