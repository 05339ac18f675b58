import type { Notice } from "../base/context.js";
import type { Place } from "../base/errors.js";
import type { OptionValues } from "../base/options.js";
import type { MemberEvent } from "../deploy/goal.js";
import type { InstanceStatus } from "../deploy/inspect/status.js";
import type { NamespaceMetadata } from "../deploy/operations/namespace.js";
import type { InstanceEvent } from "../deploy/types.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import type { VerifyOptions } from "../oci/signing/cosign.js";
import type { ChartOptions } from "../render/chart-input.js";
import type { GeneratedField } from "../render/generated/types.js";
import type { validateTable } from "../render/options.js";
import type { SourceType } from "../render/types.js";
import type { FleetContext } from "../runtime/context.js";
import type { Query } from "../runtime/query.js";
import type { InstanceKey } from "../store/instance.js";
import type { BundleValues } from "../values/bundle-values.js";
import type { LockEntry } from "../store/lock-file.js";
import type { Retained } from "../store/retained.js";
import type { concurrencyTable, fleetTable, lockTable, selectionTable } from "./options.js";

/** Which files to read, and on which clusters. */
export interface FleetOptions extends OptionValues<
  typeof fleetTable & typeof lockTable & typeof concurrencyTable
> {
  /** A further part of the bundle that is in no file, as JSON. */
  bundleJson?: string;
  /** From `-n`. Instances name their own namespaces, so this can only confirm them. */
  namespace?: string;
  readStdin?: () => Promise<Uint8Array>;
}

/** How to turn a bundle's instances into objects. */
export interface BuildOptions
  extends FleetOptions, ChartOptions, OptionValues<typeof selectionTable & typeof validateTable> {
  creds?: string;
  verify?: VerifyOptions;
  /** Laid over the bundle's own values. */
  values?: BundleValues;
  /** Outputs by `INSTANCE.NAME`, which are then not read from the cluster. */
  outputs?: ReadonlyMap<string, string>;
}

export interface InstanceModule {
  url: string;
  /** By default, the address or the content tells. */
  type?: SourceType;
  version: string;
  digest?: string;
  at?: Place;
  /** What a relative `file://` path starts from. */
  base: string;
  /** Takes the place of `--verify`. */
  verify?: VerifyOptions | false;
  /** Its entry in the lock file, if that is current. */
  locked?: LockEntry;
}

/** A query that runs once its instance is ready, perhaps with a gate. */
export interface Output extends Query {
  ready?: string;
  failed?: string;
}

export interface BundleInstance extends InstanceKey {
  at?: Place;
  module: InstanceModule;
  /** Undefined while an output that they need is unknown. */
  values?: ValuesLayer;
  /** The fields that take a generated value. `values` has placeholders in them. */
  generated?: GeneratedField[];
  /** A list of patches, held as a layer so that its places and secrets are known. */
  patches?: ValuesLayer;
  dependsOn?: { name: string; at?: Place }[];
  outputs: Output[];
  /** The outputs that its values need, as `INSTANCE.NAME`. */
  reads: string[];
  namespaceMetadata?: NamespaceMetadata;
}

/** A bundle as it is for one cluster. */
export interface Bundle {
  name: string;
  instances: BundleInstance[];
}

/** Where an event comes from. `cluster` is set only for one that the runtime declares. */
export interface EventOrigin {
  bundle: string;
  cluster?: string;
  instance?: string;
}

/** What happens within a scope. */
export type BundleProgress =
  | { type: "instance-valid" }
  | { type: "bundle-valid" }
  | { type: "apply-started"; count: number; group?: string; dryRun: boolean }
  | MemberEvent
  /** `reasons` is empty once the wait is over. */
  | { type: "awaiting-outputs"; reasons: readonly string[] }
  /** `unseen`: the instances that a preview had to skip. */
  | { type: "apply-finished"; dryRun: boolean; unseen: readonly string[] }
  | { type: "rollback-started"; run: number; count: number; dryRun: boolean }
  | { type: "rollback-finished"; dryRun: boolean }
  | { type: "no-instances" }
  | { type: "instance-status"; status: InstanceStatus }
  /** What the bundle's former instances have retained. */
  | { type: "retained"; objects: Retained[] }
  /** An event of one instance's own run, or a notice. */
  | { type: "progress"; event: InstanceEvent | Notice };

export type BundleEvent = EventOrigin & BundleProgress;

export type BundleContext = FleetContext<BundleEvent>;
