import type { TimoniEvent } from "./events.js";

/** What every call takes. */
export interface CallOptions {
  /** What relative paths start from. By default the process's. */
  cwd?: string;
  /** The whole environment, in place of the process's. */
  env?: Readonly<Record<string, string | undefined>>;
  /** Stops the call as Ctrl-C stops the command. It then rejects with `INTERRUPTED`. */
  signal?: AbortSignal;
  /** Milliseconds allowed for each part of the work. By default 5 minutes. */
  timeout?: number;
  /** Is told of progress and warnings. If it throws, the call is stopped. */
  onEvent?: (event: TimoniEvent) => void;
  /** A file. By default those of `KUBECONFIG`, else `~/.kube/config`, else the Pod's account. */
  kubeconfig?: string;
  /** The content of a kubeconfig, which then need not be on disk. */
  kubeconfigText?: string;
  /** By default the kubeconfig's current one. */
  kubeContext?: string;
  /** Where modules are cached; `false` for nowhere. By default the command's cache. */
  cacheDir?: string | false;
}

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

interface RenderOptions {
  /** The module's CUE package. By default `main`. */
  package?: string;
  /** How a list in the values meets an earlier one. By default `index`, element by element. */
  listMerge?: "index" | "replace";
  /** Whether `TIMONI_<INSTANCE>_VALUES_<PATH>` variables are read, as they are by default. */
  valuesFromEnv?: boolean;
  /** Further entries for a chart's `.Capabilities.APIVersions`. */
  apiVersions?: readonly string[];
  /** Leaves out the objects of a chart's `crds/` folder. */
  skipCrds?: boolean;
  /** Draws a chart's random values anew, in place of those that the instance remembers. */
  regenerateRandom?: boolean;
  /** In an apply of a chart, takes over the Helm release of the same name, with its values. */
  fromHelm?: boolean;
}

interface RegistryOptions {
  /** `user:password` or a bearer token, in place of Docker's logins. */
  creds?: string;
  /** Allows plain HTTP and unverified certificates. */
  registryInsecure?: boolean;
  /** Has cosign check the module's signature before it is used. */
  verify?: Signer;
}

interface RunOptions {
  /** Whether to wait for the objects to become ready, as by default. */
  wait?: boolean;
  /** Ends the run as soon as a new Pod is in a crash loop or cannot start. */
  failFast?: boolean;
  /** Prune before applying. Objects that hold data still go last. */
  pruneFirst?: boolean;
  /** Recreates objects that cannot be changed in place. */
  force?: boolean;
  /** Takes an instance over from its bundle, and objects from other instances. */
  overwriteOwnership?: boolean;
  /** Runs no hooks. */
  noHooks?: boolean;
  /** The `planId` of a preview. The call is refused, before any write, if it would do something else. */
  expectPlan?: string;
  /** How many revisions to keep: 10 by default, and all for 0. */
  historyMax?: number;
}

export interface InstanceOptions extends CallOptions {
  name: string;
  /** By default the context's. */
  namespace?: string;
}

export interface StatusOptions extends InstanceOptions {
  /** Also compares the cluster with the stored revision. */
  drift?: boolean;
}

interface ModuleOptions extends InstanceOptions, RenderOptions, RegistryOptions {
  /** A path, `oci://HOST/REPOSITORY`, `helm+https://REPOSITORY/CHART`, or the address of a manifest. */
  module: string;
  /** What kind of source it is. By default its address or its content tells. */
  type?: "module" | "chart" | "kustomize" | "ytt" | "manifests";
  /** A version, or a range such as `^1.2`. By default `latest`. */
  version?: string;
  /** The digest that the module must have. */
  digest?: string;
  values?: Values;
  /** Patches, and files of patches, applied in order. */
  patches?: readonly (Patch | string)[];
}

export interface BuildOptions extends ModuleOptions {
  /** Whether to check custom resources against their CRDs, as by default. */
  validate?: boolean;
}

export interface VetOptions extends CallOptions, RenderOptions {
  /** A directory. */
  module: string;
  /** By default `default`. */
  name?: string;
  namespace?: string;
  values?: Values;
  /** Uses the module's `debug_values.cue`. */
  debug?: boolean;
}

export interface ApplyOptions extends ModuleOptions, RunOptions {
  /** Returns to the last good revision if the run fails. The call still rejects. */
  rollbackOnFailure?: boolean;
  /** Lays `values` over those that the instance was last applied with. */
  reuseValues?: boolean;
  /** The names of generated values that get a new one. */
  regenerate?: readonly string[];
}

export interface ListOptions extends CallOptions {
  /** By default the context's. */
  namespace?: string;
  allNamespaces?: boolean;
  /** Only the instances of the bundle with this name. */
  bundle?: string;
}

export interface RollbackOptions extends InstanceOptions, RunOptions {
  /** By default the last good one after a failed run, and otherwise the good one before this. */
  revision?: number;
  /** Writes nothing, and tells what would change as `plan` does. */
  dryRun?: boolean;
}

export interface DeleteOptions extends InstanceOptions {
  /** Whether to wait until the objects are gone, as by default. */
  wait?: boolean;
  /** Runs no hooks. */
  noHooks?: boolean;
  /** Removes the record and the history, and leaves the objects to another tool. */
  keepObjects?: boolean;
  /** Deletes nothing, and tells what would go. */
  dryRun?: boolean;
}

interface RuntimeOptions extends CallOptions {
  /** The runtime's files. */
  runtime?: readonly string[];
  /** Files and stores of runtime values. The later wins. */
  runtimeUrls?: readonly string[];
  /** Takes runtime values from the environment. */
  runtimeFromEnv?: boolean;
  /** Only this cluster of the runtime. */
  runtimeCluster?: string;
  /** Only this group of clusters. */
  runtimeGroup?: string;
  /** Imports resolve in the CUE module at or above it. By default `cwd`. */
  workdir?: string;
  /** How many instances to work on at a time. */
  concurrency?: number;
  /** How many clusters of one group to change at a time. By default 1. */
  clusterConcurrency?: number;
}

export interface BuildBundleOptions extends RuntimeOptions, RenderOptions, RegistryOptions {
  /** The bundle's files in CUE, YAML or JSON, or their directories. This or `bundle` is required. */
  files?: readonly string[];
  /** The bundle as data: `{ apiVersion, name, instances }`. It is unified with any `files`. */
  bundle?: object;
  /** By default `timoni.lock` beside the first file. */
  lockFile?: string;
  /** Fails if the lock file is missing or out of date. */
  locked?: boolean;
  /** By instance. They are laid over the bundle's own. */
  values?: Readonly<Record<string, Values | undefined>>;
  /** Only these instances. */
  instances?: readonly string[];
  /** By `INSTANCE.NAME`, in place of what the cluster would give. */
  outputs?: Readonly<Record<string, string>>;
  /** Whether to check custom resources against their CRDs, as by default. */
  validate?: boolean;
}

export interface ExportBundleOptions extends Omit<BuildBundleOptions, "instances"> {
  /** What will apply the files. */
  for: "argocd" | "flux" | "plain";
  outputDir: string;
  /** What to do with Secrets that hold data. By default `refuse`. */
  secrets?: "refuse" | "omit" | "allow";
  /** Objects to write whatever they hold, as `KIND/NAMESPACE/NAME`. */
  allowSecrets?: readonly string[];
  /** Whether to write the instances' Namespaces, as by default. */
  namespaces?: boolean;
  /** Contacts no cluster, and reads runtime values from the environment. */
  offline?: boolean;
  /** `NAME` or `KIND/NAME`. By default `GitRepository/flux-system`. */
  fluxSource?: string;
  /** Where `outputDir` is in that source. By default its path in the Git work tree. */
  fluxPath?: string;
  /** Of Flux's objects. By default `flux-system`. */
  fluxNamespace?: string;
  /** `oci://HOST/REPOSITORY[:TAG]`, to which the files also go as a Flux artifact. */
  push?: string;
}

export interface DiffBundleOptions extends BuildBundleOptions {
  /** The Git revision to compare with. */
  against: string;
}

export interface VetBundleOptions extends BuildBundleOptions {
  /** Also fetches the modules, and checks each instance's values. */
  modules?: boolean;
  /** Contacts no cluster, and reads runtime values from the environment. */
  offline?: boolean;
}

export interface ApplyBundleOptions extends BuildBundleOptions, RunOptions {
  /** If an instance fails, undoes all that the run changed on that cluster. The call still rejects. */
  rollbackOnFailure?: boolean;
  /** Deletes the instances that have left the bundle, once the rest has succeeded. */
  pruneInstances?: boolean;
  /** The names of generated values that get a new one. */
  regenerate?: readonly string[];
}

/** Names a bundle that is installed, by `name`, `files` or `bundle`. */
interface InstalledOptions extends RuntimeOptions {
  name?: string;
  files?: readonly string[];
  bundle?: object;
}

export interface RollbackBundleOptions extends InstalledOptions, RunOptions {
  /** Writes nothing, and tells what would change as `planBundle` does. */
  dryRun?: boolean;
}

export interface DeleteBundleOptions extends InstalledOptions {
  /** Whether to wait until the objects are gone, as by default. */
  wait?: boolean;
  /** Runs no hooks. */
  noHooks?: boolean;
  /** Removes the record and the history, and leaves the objects to another tool. */
  keepObjects?: boolean;
  /** Deletes nothing, and tells what would go. */
  dryRun?: boolean;
}

export type BundleHistoryOptions = InstalledOptions;

export interface BundleStatusOptions extends InstalledOptions {
  /** For `bundleStatus`: also compares the cluster with the stored revisions. */
  drift?: boolean;
  /** Only these instances. */
  instances?: readonly string[];
}
