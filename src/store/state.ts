import { distinct } from "../base/data/collections.js";
import { dig, parseObject } from "../base/data/json.js";
import {
  formatRef,
  type KubeObject,
  type ObjectRef,
  refOf,
  runsToEnd,
} from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { tolerate } from "../kube/api/errors.js";
import {
  type Hook,
  objectsOf,
  printedObjects,
  type Render,
  type SecretField,
  type SourceState,
} from "../render/types.js";
import type { ValuePath } from "../values/path.js";
import { type ClusterContext, phase, type StoreContext } from "./context.js";
import { bodiesFrom, currentRevision, type History, lastGood, readHistory } from "./history.js";
import { type InstanceKey, withOwner } from "./instance.js";
import { inventoryId, refsOf, unite, without } from "./inventory.js";
import {
  type InstanceRecord,
  neverInstalled,
  recordBytes,
  type RecordContent,
  recordRef,
} from "./record.js";
import { writeRecord } from "./records.js";
import type { TakenOver } from "./revision.js";
import {
  base64,
  digestOf,
  pack,
  readSecrets,
  removeSecrets,
  requestBytes,
  secretData,
  slices,
  unpack,
} from "./secret.js";

/**
 * What later runs need in order to be right. It is written with the record, so it is never behind
 * it, and no apply or delete depends on a revision.
 */
export interface State {
  /** The source's own. Its random values are kept with the generated values. */
  source?: SourceState;
  hasRandomValues?: true;
  /** Objects to give back rather than delete, since their take-over is not complete. */
  takenOver?: TakenOver[];
  /** Helm still has the release that the instance is taking over. */
  takingOver?: boolean;
  /** The hooks for a delete and a test. */
  hooks?: Hook[];
  /** The Jobs and Pods that hooks may have left. */
  hookJobs?: ObjectRef[];
  /** `contentDigest` of a render with hooks, which tells whether they are due. */
  digest?: string;
  /** The digests of the Jobs with a TTL that every run since the last good one had. */
  expiringJobs?: string[];
  /** The failed run needed `--delete-data` for a CRD or a recreation, so its retry spares retained data too. */
  neededDeleteData?: boolean;
  /** The ids in each apply set after the first, for the order of deletion. */
  laterSets?: string[][];
  secretFields?: SecretField[];
  /** For `--reuse-values`: which of the record's values are secret, and which are generated. */
  maskedValues?: string;
  generatedPaths?: ValuePath[];
  /** In place of all else: the Secrets that hold a state which is too large for the record. */
  parts?: ObjectRef[];
}

export interface Installed {
  record: InstanceRecord | undefined;
  state: State;
}

/** All that the cluster stores of an instance. */
export type Stored = Installed & History;

/** Test hooks may have random names, and Helm's manifest has no `crds/`, so neither counts. */
export function contentDigest(render: Render, except: readonly ObjectRef[] = []): string {
  const objects = printedObjects({ ...render, sets: render.sets.filter(({ shared }) => !shared) });
  const byId = new Map(objects.map((it) => [inventoryId(refOf(it)), it]));
  for (const ref of except) byId.delete(inventoryId(ref));
  return digestOf(Object.fromEntries(byId));
}

/** The same for a Job as it is rendered and as it is sent. Undefined unless it has a TTL. */
export function expiringJobDigest(job: KubeObject): string | undefined {
  const expires = typeof dig(job, "spec", "ttlSecondsAfterFinished") === "number";
  if (job.kind !== "Job" || !runsToEnd(refOf(job)) || !expires) return undefined;
  return digestOf(withOwner(job, { name: "", namespace: "" }));
}

/** The state once `render` has been applied. */
export function stateAfter(render: Render): State {
  const { randomValues, ...source } = render.state ?? {};
  const { sets, hooks = [], secretFields, generated } = render;
  const [first, ...later] = sets.map((set) => (sets[1] ? refsOf([set]) : []));
  return {
    source: render.state && source,
    hasRandomValues: randomValues && true,
    hooks: hooks.filter(({ events }) => events.some((it) => /delete|test/.test(it))),
    hookJobs: without(
      hooks.map(({ object }) => refOf(object)).filter(runsToEnd),
      hooks[0] ? refsOf(sets) : [],
    ),
    digest: render.hooks && contentDigest(render),
    expiringJobs: objectsOf({ sets }).flatMap((it) => expiringJobDigest(it) ?? []),
    laterSets: later.map((refs) => without(refs, first ?? []).map(inventoryId)),
    secretFields: secretFields?.map(({ shown: _, ...field }) => field),
    maskedValues: render.maskedValues,
    generatedPaths: generated?.flatMap(({ bundle, paths }) => (bundle ? [] : paths)),
  };
}

/** The state while a run is on its way from `old` to `next`, and after it has failed. */
export function stateBetween(old: State, next: State, installing: boolean): State {
  // The record keeps its old values until an upgrade has succeeded.
  const { maskedValues, generatedPaths } = installing ? next : old;
  const { takenOver = [], secretFields = [], laterSets = [] } = old;
  const sets = Math.max(laterSets.length, next.laterSets?.length ?? 0);
  return {
    ...next,
    maskedValues,
    generatedPaths,
    digest: undefined,
    takenOver: distinct([...takenOver, ...(next.takenOver ?? [])], ({ ref }) => inventoryId(ref)),
    hookJobs: unite(old.hookJobs, next.hookJobs),
    expiringJobs: old.expiringJobs?.filter((job) => next.expiringJobs?.includes(job)),
    laterSets: Array.from({ length: sets }, (_, at) => [
      ...new Set([...(laterSets[at] ?? []), ...(next.laterSets?.[at] ?? [])]),
    ]),
    secretFields: distinct([...secretFields, ...(next.secretFields ?? [])], (it) =>
      JSON.stringify(it),
    ),
  };
}

/** A record without a state was written by Go Timoni, or by a release that kept it in revisions. */
function stateFromRevisions(history: History): State {
  const good = lastGood(history.revisions)?.revision;
  const bodies = bodiesFrom(history, good);
  let state: State = {};
  for (const { revision, render, takenOver } of bodies) {
    const next = { ...stateAfter(render), source: render.state };
    const installing = neverInstalled(history.record);
    state = revision === good ? next : stateBetween(state, { ...next, takenOver }, installing);
  }
  if (currentRevision(history)) return state;
  // Go Timoni has applied something else since, to which the hooks do not belong.
  return {
    ...state,
    digest: undefined,
    expiringJobs: [],
    ...(!history.record?.run && { hooks: [] }),
  };
}

function decodeState(record: InstanceRecord, packed?: Buffer): State {
  const bytes = packed ?? Buffer.from(record.data.state ?? "", "base64");
  const state = packed || bytes.length > 0 ? parseObject(unpack(bytes)) : {};
  if (state) return state;
  throw new UserError({
    code: "RECORD_UNREADABLE",
    message: `the state that ${formatRef(recordRef(record))} keeps for later runs is damaged`,
    fix: `restore it, and any Secret timoni-state.${record.name}.*, from a backup, or remove its key state.gz`,
  });
}

export async function readInstalled(
  record: InstanceRecord | undefined,
  context: ClusterContext,
  history?: History,
): Promise<Installed> {
  if (!record) return { record, state: {} };
  if (record.data.state === undefined) {
    // The run itself warns of a damaged revision.
    history ??= await readHistory(record, { ...context, emit() {} });
    return { record, state: stateFromRevisions(history) };
  }
  const state = decodeState(record);
  if (!state.parts) return { record, state };
  const parts = await readSecrets(state.parts, context);
  const packed = Buffer.concat(parts.flatMap((part) => secretData(part, "body") ?? []));
  return { record, state: decodeState(record, packed) };
}

/** `from` is as for `readHistory`. */
export function readStored(
  key: InstanceKey,
  outer: ClusterContext,
  from?: number,
): Promise<Stored> {
  return phase(outer, "reading the record", async (context) => {
    const history = await readHistory(key, context, { from });
    return { ...history, ...(await readInstalled(history.record, context, history)) };
  });
}

/** Writes the record with `state`, and brings `installed` up to date. */
export async function saveRecord(
  installed: Installed,
  { state, ...content }: RecordContent & { state: State },
  run: StoreContext,
): Promise<InstanceRecord> {
  const entries = Object.entries(state).filter(([, it]) => (Array.isArray(it) ? it[0] : it));
  const packed = entries.length > 0 ? pack(Object.fromEntries(entries)) : Buffer.alloc(0);
  const data = { ...content.data, state: base64(packed) };
  const former = stateParts(installed.record);
  if (packed.length > 1024 && recordBytes(data) > requestBytes) {
    // Two sets of names take turns, so that the record never points to a half-written one.
    const prefix = `timoni-state.${run.instance.name}.${/\.a-0$/.test(former[0]?.name ?? "") ? "b" : "a"}`;
    const secrets = slices(packed, requestBytes).map((slice, part) => ({
      apiVersion: "v1",
      kind: "Secret",
      type: "timoni.sh/state",
      metadata: { name: `${prefix}-${part}`, namespace: run.instance.namespace },
      data: { body: base64(slice) },
    }));
    for (const secret of secrets) await run.cluster.apply(secret, run);
    data.state = base64(pack({ parts: secrets.map(refOf) }));
  }
  installed.record = await writeRecord({ ...content, data }, installed.record, run);
  installed.state = state;
  await removeSecrets(former, run).catch(tolerate(403));
  return installed.record;
}

export function stateParts(record: InstanceRecord | undefined): ObjectRef[] {
  return (record && decodeState(record).parts) ?? [];
}
