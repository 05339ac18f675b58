import type { ReplacedRelease } from "../adopt/helm.js";
import type { Order } from "../base/graph.js";
import type { GeneratedValue } from "../render/generated/types.js";
import type { ModuleReference, Render } from "../render/types.js";
import type { Annotations } from "../store/bundle-marks.js";
import type { RunChange } from "../store/bundle-runs.js";
import { type ClusterContext, phase } from "../store/context.js";
import type { InstanceKey } from "../store/instance.js";
import type { InstanceRecord } from "../store/record.js";
import { type Installed, readInstalled, readStored, type Stored } from "../store/state.js";
import type { NamespaceMetadata } from "./operations/namespace.js";
import type { Policy } from "./policy.js";
import type { InstanceContext, InstanceOutcome, RunEffects } from "./types.js";

/** What one instance is to become, as plain data. */
export interface Target {
  /** Without one, the instance is deleted. */
  render?: Render;
  bundle?: string;
  /** Keys under `bundle.timoni.sh/`, kept on the record and with the revision. */
  annotations?: Annotations;
  namespaceMetadata?: NamespaceMetadata;
  /** The Helm release that the render takes over. */
  replaces?: ReplacedRelease;
  /** Helm could have installed the source, and no release of the instance's name was found. */
  releaseMissing?: true;
  /** It differs from what is installed only in being an upgrade or by chance, so no hook is due. */
  unchanged?: boolean;
  /** The render has placeholders where a real run generates values. */
  placeholders?: boolean;
  /** It goes back to an earlier state: it recreates no data, and gives back what was taken over. */
  restoring?: boolean;
  /** A deletion that gives the instance's Helm release its objects back. */
  backToHelm?: boolean;
  /** The revision that `render` comes from. */
  restored?: number;
  /** The run that it undoes. Only what that run created is deleted. */
  undoes?: RunEffects;
  /** For the undo of an install: the bundle's generated values that the install has replaced. */
  replacedValues?: GeneratedValue[];
  /** For a deletion that a rollback may take back. */
  keepCopy?: CopyRequest;
  /** Deletes what a former instance has left, and nothing if the instance is installed again. */
  leftoversOnly?: boolean;
}

export interface CopyRequest {
  /** The namespaces that the run may delete, and one that it does not. */
  deletedNamespaces: readonly string[];
  otherNamespace?: string;
}

/** The state of a run when an instance's turn comes. */
export interface Moment {
  dryRun: boolean;
  /** Generate no values yet. */
  placeholders: boolean;
  outcomes: ReadonlyMap<string, InstanceOutcome>;
}

/** One instance of a goal. */
export interface Member extends InstanceKey {
  context: InstanceContext;
  /** As it was read before the lock. */
  installed: Installed;
  /** Absent if it can be rendered only at its turn. */
  target?: Target;
  /** The target is only a forecast, since it was made from outputs that the run may change. */
  forecast?: boolean;
  /** Chooses the target again at its turn. A preview that cannot gets the code `NOT_PREVIEWED`. */
  choose?(stored: Stored, moment: Moment): Promise<Target> | Target;
  /** Whether something that the target was made from has changed, other than the record. */
  isOutdated?(moment: Moment): Promise<boolean>;
  /** Its first change by the failed runs that this run retries, if one of them has upgraded it. */
  firstAttempt?: Pick<RunChange, "previous" | "formerBundle">;
  /** Later instances read its outputs, so it is waited for in any case. */
  awaited?: boolean;
  readOutputs?(): Promise<void>;
}

export type MemberEvent =
  | { type: "instance-started"; module: ModuleReference }
  | { type: "removal-started"; member: InstanceKey }
  | { type: "instance-failed"; message: string }
  | { type: "instance-skipped"; reason: string };

/** What a command wants of one cluster. Apply, rollback, undo and delete differ only in this. */
export interface Goal {
  operation: "apply" | "rollback" | "undo" | "delete";
  policy: Policy;
  context: InstanceContext;
  members: Member[];
  bundle?: {
    /** By `instanceId`. A node that is no member only passes its order on. */
    order: Order;
    /** For the deletions that go before or after the rest. */
    removalOrder: Order;
    /** The instance whose webhook is down. If it is to be deleted, that begins before all else. */
    blocker?: string;
    concurrency?: number;
    /** Its instances that the run leaves out. They are rendered only if an object's fate depends on it. */
    untouched?: (InstanceKey & { render(): Promise<Pick<Render, "sets"> | undefined> })[];
    report(event: MemberEvent, member: InstanceKey): void;
    /** Stores the run, ahead of an instance's first write. Resolves to annotations for its record. */
    announce?(change: RunChange, context: ClusterContext): Promise<Annotations>;
  };
}

/** A member whose target follows from what is stored of it. `from` is as for `readHistory`. */
export async function storedMember(
  { name, namespace, from }: InstanceKey & { from?: number },
  choose: (stored: Stored) => Target,
  context: InstanceContext,
): Promise<Member & { installed: Stored }> {
  // The run itself warns of a damaged revision.
  const installed = await readStored({ name, namespace }, { ...context, emit() {} }, from);
  return { name, namespace, context, installed, target: choose(installed), choose };
}

export async function deletedMember(
  record: InstanceRecord,
  target: Target,
  context: InstanceContext,
) {
  const { name, namespace } = record;
  const installed = await phase(context, "reading the record", (it) => readInstalled(record, it));
  return { name, namespace, context, installed, target } satisfies Member;
}
