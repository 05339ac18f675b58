// What the library returns is what `-o json` prints. These shapes may only grow.

/** An integer beyond 2^53 is a bigint. */
export type Json = null | boolean | number | bigint | string | Json[] | JsonObject;

export interface JsonObject {
  [key: string]: Json | undefined;
}

export interface KubeObject extends JsonObject {
  apiVersion: string;
  kind: string;
  metadata: JsonObject & {
    name: string;
    namespace?: string;
    labels?: Record<string, string>;
    annotations?: Record<string, string>;
  };
}

export type ObjectName = { apiVersion: string; kind: string; namespace?: string; name: string };

export type ModuleInfo = { name: string; repository: string; version: string; digest: string };

/** What a run did to one object, or would do. */
export type ObjectChange = ObjectName & {
  /** Only a preview has `immutable` and `refused`. */
  action:
    | "created"
    | "configured"
    | "recreated"
    | "unchanged"
    | "skipped"
    | "deleted"
    | "immutable"
    | "refused";
  /** Why it was skipped, recreated or refused. */
  reason?: string;
  /** It was skipped because of its data. The option `deleteData` deletes it. */
  retained?: true;
  /** The field managers and the instance that it was taken over from. */
  takenFrom?: string[];
  /** Why the server could not check it. */
  unchecked?: string;
  /** It was to be deleted, but was gone already. */
  absent?: true;
  /** In a preview, the object on each side, with the data of Secrets masked. */
  before?: JsonObject;
  after?: JsonObject;
};

export type ObjectState = ObjectName & {
  status: "Current" | "InProgress" | "Failed" | "Terminating" | "NotFound" | "Unknown";
  message: string;
};

export type HookResult = ObjectName & {
  /** Such as `pre-upgrade` or `test`. */
  event: string;
  /** A preview has only `planned`. */
  outcome: "planned" | "running" | "succeeded" | "failed";
};

export type Failure = {
  code: string;
  message: string;
  notes?: string[];
  fix?: string;
  problems?: string[];
};

export type BuildResult = {
  name: string;
  namespace: string;
  module: ModuleInfo;
  /** Nothing in them is masked. */
  objects: KubeObject[];
  /** The same objects without the hooks, in the sets that are applied and awaited in turn. */
  sets: { name: string; objects: KubeObject[] }[];
};

export type Finding = {
  severity: "error" | "warning";
  message: string;
  file?: string;
  line?: number;
  column?: number;
  notes?: string[];
  fix?: string;
};

export type VetResult = {
  path: string;
  /** Absent if the module did not build. */
  name?: string;
  valid: boolean;
  /** Why it is not valid. */
  code?: string;
  /** The objects that passed. */
  objects: ObjectName[];
  images: { reference: string; pinned: boolean }[];
  problems: Finding[];
};

type Run = {
  name: string;
  namespace: string;
  dryRun: boolean;
  /** A preview has `failed` if an object is `immutable` or `refused`. */
  outcome: "succeeded" | "failed" | "interrupted";
  objects: ObjectChange[];
  /** Absent if none was due. */
  hooks?: HookResult[];
  error?: Failure;
};

export type RunResult = Run & {
  operation: "install" | "upgrade" | "rollback";
  module: ModuleInfo;
  /** Whether any object was, or would be, created, changed or deleted. */
  drift: boolean;
  /** In a preview, what `expectPlan` takes. */
  planId?: string;
  /** Whether the run added a revision. */
  changed: boolean;
  previousRevision?: number;
  /** The revision that the run added, or left in place. */
  revision?: number;
  /** The revision that a rollback restored. */
  restored?: number;
  /** What `rollbackOnFailure` did. */
  rollback?: { restored?: number; revision?: number; objects: ObjectChange[] };
};

export type DeleteResult = Run & { operation: "delete" };

export type TestResult = {
  name: string;
  namespace: string;
  outcome: "succeeded" | "failed";
  hooks: HookResult[];
  error?: Failure;
};

export type BundleTestResult = {
  outcome: "succeeded" | "failed";
  instances: (TestResult & { cluster?: string })[];
};

export type ListedInstance = {
  name: string;
  namespace: string;
  module: ModuleInfo;
  lastApplied: string;
  bundle?: string;
  revision?: number;
  /** `deployed`, or how the last run stands if it has not succeeded. */
  status: "deployed" | "running" | "failed" | "interrupted";
  lastRun?: {
    operation: "install" | "upgrade" | "rollback" | "delete";
    time: string;
    revision?: number;
    reason?: string;
  };
};

/** An object that has left its instance, and stays because of its data. */
export type RetainedObject = ObjectName & { reason: string };

export type StatusResult = ListedInstance & {
  /** Whether every object that is awaited is `Current`. */
  ready: boolean;
  images: string[];
  objects: (ObjectState & { awaited: boolean })[];
  retained?: RetainedObject[];
  /** With the option `drift`: whether any object differs from the stored revision. */
  drift?: boolean;
  /** What an apply of that revision would change, and the field managers that changed each field. */
  changes?: (ObjectChange & { fields: { path: string; changedBy: string[] }[] })[];
};

export type Revision = {
  revision: number;
  time: string;
  /** `import`: the state that another tool left. */
  operation: "install" | "upgrade" | "rollback" | "import";
  /** The revision that a rollback restored. */
  restored?: number;
  outcome: "running" | "succeeded" | "failed" | "interrupted";
  reason?: string;
  /** Whether the instance stands at this revision. */
  current: boolean;
  module: ModuleInfo;
};

/** One apply or rollback of a bundle on one cluster. */
export type BundleRun = {
  bundle: string;
  cluster?: string;
  run: number;
  time: string;
  operation: "apply" | "rollback";
  /** The failed run that it went on with. A rollback takes both back. */
  retries?: number;
  instances: (Pick<Revision, "operation" | "outcome" | "revision"> & {
    name: string;
    namespace: string;
    previousRevision?: number;
    version: string;
    /** The run failed, and took this change back. */
    rolledBack: boolean;
  })[];
  deleted: { name: string; namespace: string }[];
};

export type BuildBundleResult = { bundle: string; cluster?: string; instances: BuildResult[] };

export type VetBundleResult = {
  valid: boolean;
  /** Why it is not valid. */
  code?: string;
  /** Empty unless it is valid. `after` are the instances that one waits for directly. */
  clusters: {
    bundle: string;
    cluster?: string;
    instances: { name: string; namespace: string; after: string[] }[];
  }[];
  problems: Finding[];
};

/** What became of one of a bundle's instances. If its run began, it has that run's keys. */
export type BundleInstanceResult = Partial<Omit<RunResult, "operation" | "outcome">> & {
  name: string;
  namespace: string;
  operation?: "install" | "upgrade" | "rollback" | "delete";
  outcome: "succeeded" | "failed" | "skipped";
  /** Why it was skipped. */
  reason?: string;
  /** Why a failed run could not be undone. */
  rollbackError?: Failure;
};

export type BundleResult = {
  operation: "apply" | "rollback" | "delete";
  dryRun: boolean;
  outcome: "succeeded" | "failed" | "interrupted";
  drift: boolean;
  /** In a preview, what `expectPlan` takes. Absent while an output is unknown. */
  planId?: string;
  clusters: {
    bundle?: string;
    /** Absent unless the runtime declares clusters. */
    cluster?: string;
    outcome: "succeeded" | "failed" | "skipped";
    /** The run's number in the bundle's history. */
    run?: number;
    instances: BundleInstanceResult[];
  }[];
  error?: Failure;
};

export type BundleStatusResult = {
  /** Whether each cluster has instances, and all of them are ready. */
  ready: boolean;
  /** With the option `drift`: whether any instance has drifted. */
  drift?: boolean;
  clusters: {
    bundle: string;
    cluster?: string;
    ready: boolean;
    instances: StatusResult[];
    /** What the bundle's former instances have retained. */
    retained?: RetainedObject[];
  }[];
};

export interface ExportBundleResult {
  bundle: string;
  clusters: {
    /** Absent unless a runtime declares clusters. */
    cluster?: string;
    dir: string;
    /** How many files its export has. */
    files: number;
    /** The files that are new or changed, and those that are gone, as paths from `dir`. */
    written: string[];
    removed: string[];
    artifact?: { url: string; digest: string };
  }[];
  /** The folders of clusters that have left the runtime. */
  removed: string[];
}

export type DiffBundleResult = {
  /** The commit that `against` names. */
  commit: string;
  /** Whether any object differs. */
  drift: boolean;
  clusters: {
    bundle: string;
    cluster?: string;
    instances: { name: string; namespace: string; objects: ObjectChange[] }[];
  }[];
};
