import { isDeepStrictEqual } from "node:util";

export interface LiveObject {
  uid: string;
  owner?: string;
  version?: string;
  /** A password or a release number. */
  value?: string;
  /** The password of each user. */
  users?: Record<string, string>;
  isProtected: boolean;
}

export interface LiveRecord {
  uid: string;
  inBundle: boolean;
  revision?: string;
  /** The operation of the last run, until one succeeds. */
  unfinished?: string;
  /** The objects of the last run that succeeded. */
  inventory: string[];
  /** Those, and what unfinished runs may have created or have yet to prune. */
  listed: string[];
}

/** A history's namespace at one moment, as the API shows it. Everything is keyed by name. */
export interface Snapshot {
  objects: Record<string, LiveObject>;
  /** The UID of each hook. */
  hooks: Record<string, string>;
  records: Record<string, LiveRecord>;
  /** By instance: the names on its list of retained objects. */
  retained: Record<string, string[]>;
  /** The instance of each revision's Secret. */
  revisions: Record<string, string>;
  /** The random and generated passwords that are stored, live or not. */
  stored: string[];
  /** The releases that Helm can see. */
  helm: string[];
  /** The resourceVersion of every Secret and ConfigMap. A claim's also moves when it is bound. */
  writes: Record<string, string>;
}

export const isClaim = (name: string) => name.startsWith("claim");

export function filterValues<T>(all: Record<string, T>, keep: (it: T, name: string) => unknown) {
  return Object.fromEntries(Object.entries(all).filter(([name, it]) => keep(it, name)));
}

export function mapValues<T, U>(all: Record<string, T>, change: (it: T) => U) {
  return Object.fromEntries(Object.entries(all).map(([name, it]) => [name, change(it)]));
}

function decodeRecord({ metadata: { uid, labels, annotations = {} }, data }): LiveRecord {
  const namesIn = (text?: string): string[] =>
    (text ? (JSON.parse(atob(text)).inventory?.entries ?? []) : []).map(
      ({ id }) => id.split("_")[1],
    );
  return {
    uid,
    inBundle: "bundle.timoni.sh/name" in labels,
    revision: annotations["history.timoni.sh/revision"],
    unfinished: JSON.parse(annotations["status.timoni.sh/run"] ?? "{}").operation,
    inventory: namesIn(data.instance),
    listed: [...new Set([...namesIn(data.instance), ...namesIn(data.pending)])].sort(),
  };
}

function decodeObject({
  metadata: { name, uid, labels = {}, annotations = {} },
  type,
  data,
}): LiveObject {
  const kept = annotations["action.timoni.sh/prune"] ?? annotations["helm.sh/resource-policy"];
  return {
    uid,
    owner: labels["instance.timoni.sh/name"],
    version: labels.version,
    value: data?.value && type ? atob(data.value) : data?.value,
    users: name.startsWith("users-") ? mapValues(data, atob) : undefined,
    isProtected: kept !== undefined,
  };
}

/** A key holds a generated password, a list of former ones, or a chart's random values. */
function decodeStored(text: string): string[] {
  if (!text.startsWith("{")) return [text];
  return JSON.parse(text).values.map((it) => (it.value ? JSON.parse(it.value) : it));
}

export async function observe(bed): Promise<Snapshot> {
  const kinds = ["ConfigMap", "PersistentVolumeClaim", "Secret", "Service"];
  const lists = await Promise.all(kinds.map((kind) => bed.list("v1", kind)));
  const seen = {
    objects: {},
    hooks: {},
    records: {},
    retained: {},
    revisions: {},
    stored: [],
    helm: [],
    writes: {},
  };
  for (const item of lists.flat()) {
    const { name, uid, labels = {}, resourceVersion, deletionTimestamp } = item.metadata;
    if (deletionTimestamp || name === "kube-root-ca.crt") continue;
    if (!isClaim(name)) seen.writes[name] = resourceVersion;
    if (item.type === "timoni.sh/instance") {
      seen.records[name.replace("timoni.", "")] = decodeRecord(item);
    } else if (item.type === "timoni.sh/retained") {
      const { objects } = JSON.parse(atob(item.data["retained.json"]));
      seen.retained[name.replace("timoni-retained.", "")] = objects.map(
        ({ id }) => id.split("_")[1],
      );
    } else if (name.startsWith("timoni-generated.")) {
      seen.stored.push(
        ...Object.values<string>(item.data ?? {})
          .map(atob)
          .flatMap(decodeStored),
      );
    } else if (name.startsWith("timoni-history.")) {
      seen.revisions[name] = labels["history.timoni.sh/instance"];
    } else if (item.type === "helm.sh/release.v1") {
      if (labels.owner === "helm") seen.helm.push(labels.name);
    } else if (name.startsWith("hook-")) seen.hooks[name] = uid;
    else if (!name.startsWith("timoni")) seen.objects[name] = decodeObject(item);
  }
  return seen;
}

/** Whether Helm has installed this name, even if its release is hidden by now. */
export function hadHelmRelease({ writes }: Snapshot, name: string): boolean {
  return `sh.helm.release.v1.${name}.v1` in writes;
}

/** The instances of the bundle, or those outside it. */
export function instancesOf({ records }: Snapshot, inBundle: boolean): string[] {
  return Object.keys(filterValues(records, (it) => it.inBundle === inBundle));
}

/** The claims that the bundle's present and former instances retain, or those of `solo`. */
export function retainedClaims({ objects, records, retained }: Snapshot, inBundle: boolean) {
  const isRetained = ({ owner }: LiveObject, name: string) =>
    (owner !== "solo") === inBundle &&
    retained[owner]?.includes(name) &&
    !records[owner]?.listed.includes(name);
  return Object.keys(filterValues(objects, isRetained));
}

/** The content of each object that its owner's record lists, without what a new copy changes. */
export function installed({ objects, records }: Snapshot, inBundle: boolean) {
  const listed = filterValues(
    objects,
    ({ owner }, name) =>
      records[owner]?.inBundle === inBundle && records[owner].listed.includes(name),
  );
  return mapValues(listed, ({ owner, version, value, users }) => ({
    owner,
    version,
    value,
    users,
  }));
}

/** What a run that is refused, or that has nothing to do, must leave as it is. */
export function traces({ objects, hooks, records, retained, revisions, helm }: Snapshot) {
  return { objects, hooks, records, retained, revisions, helm };
}

/** The names of the objects that were created, changed or deleted. */
export function changedObjects(before: Snapshot, after: Snapshot): string[] {
  const names = Object.keys({ ...before.objects, ...after.objects });
  return names.filter((it) => !isDeepStrictEqual(before.objects[it], after.objects[it])).sort();
}

/** The events whose hooks of this instance ran. */
export function hooksRun(before: Snapshot, after: Snapshot, instance: string): string[] {
  return ["install", "upgrade", "delete"].filter((event) => {
    const name = `hook-${instance}-${event}`;
    return after.hooks[name] !== undefined && after.hooks[name] !== before.hooks[name];
  });
}
