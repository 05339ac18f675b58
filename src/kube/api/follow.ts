import { mapConcurrently } from "../../base/concurrency.js";
import type { KubeObject, ObjectRef } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { sleep } from "../../base/time.js";
import type { Cluster, KindRef } from "./cluster.js";
import { ApiError, UnknownKindError } from "./errors.js";

/** Objects of one kind in one namespace, by name or by label. */
export interface WatchedObjects {
  kind: KindRef;
  namespace: string;
  names?: readonly string[];
  labelSelector?: string;
  metadataOnly?: boolean;
  /** The resource version from which to watch. Without one, the objects are listed first. */
  since?: string;
}

export interface Observer {
  /** Everything that exists now. It may include objects that were not asked for. */
  snapshot(objects: readonly KubeObject[]): void;
  change(object: KubeObject, deleted: boolean): void;
  /** The objects cannot be read for now. */
  trouble(error: UserError): void;
}

/** After this long without an event the objects are listed again, in case a proxy holds events back. */
const longestSilence = 10_000;
const longestPause = 1000;

/**
 * Reports on `subject` until the signal aborts, and then rejects. It watches; where it may not, it
 * lists again and again, and where it may not list either, it reads each named object
 * or, having no names, returns.
 */
export async function follow(
  cluster: Cluster,
  subject: WatchedObjects,
  observer: Observer,
  signal: AbortSignal,
): Promise<void> {
  const { namespace, names, labelSelector, metadataOnly } = subject;
  const [only] = names?.length === 1 ? names : [];
  const fieldSelector = only && `metadata.name=${only.replace(/[\\,=]/g, "\\$&")}`;
  const selection = { namespace, labelSelector, fieldSelector, metadataOnly, signal };
  let { kind, since: version = "" } = subject;
  let means: "watch" | "list" | "get" = "watch";
  let pause = 0;

  const watch = async () => {
    const silence = new AbortController();
    const timer = setTimeout(() => silence.abort(), longestSilence);
    const options = {
      ...selection,
      resourceVersion: version,
      signal: AbortSignal.any([signal, silence.signal]),
    };
    try {
      for await (const { type, object } of cluster.watch(kind, options)) {
        timer.refresh();
        [version, pause] = [object.metadata.resourceVersion ?? "", 0];
        if (type !== "BOOKMARK") observer.change(object, type === "DELETED");
      }
    } catch (error) {
      if (isDenial(error)) means = "list";
      else if (!silence.signal.aborted && !(error instanceof ApiError && error.status === 410))
        throw error;
      [version, pause] = ["", silence.signal.aborted ? 0 : pause];
    } finally {
      clearTimeout(timer);
    }
  };

  const read = async () => {
    if (means !== "get") {
      try {
        const { items, resourceVersion } = await cluster.list(kind, selection);
        version = means === "watch" ? resourceVersion : "";
        return items;
      } catch (error) {
        if (!names || !isDenial(error)) throw error;
        means = "get";
      }
    }
    const get = (name: string) => cluster.get({ ...kind, namespace, name }, { signal });
    return (await mapConcurrently(names ?? [], 8, get)).filter((object) => object !== undefined);
  };

  const round = async () => {
    try {
      if (!version) observer.snapshot(await read());
      if (version) await watch();
    } catch (error) {
      if (!(error instanceof UnknownKindError)) throw error;
      version = "";
      // The objects outlive one version of their kind, but not the kind.
      const other = await cluster.preferredResource(kind, { signal });
      if (other) kind = other;
      else observer.snapshot([]);
    }
  };

  for (;;) {
    try {
      await round();
    } catch (error) {
      signal.throwIfAborted();
      if (!(error instanceof UserError)) throw error;
      version = "";
      observer.trouble(error);
      if (!names && isDenial(error)) return;
    }
    await sleep(pause, signal);
    pause = Math.min(Math.max(pause * 1.1, 100), longestPause);
  }
}

function isDenial(error: unknown): boolean {
  return error instanceof ApiError && (error.status === 403 || error.status === 405);
}

/** Sorts items into those that can share a watch. */
export function byWatch<T extends { ref: ObjectRef }>(
  items: readonly T[],
): { subject: WatchedObjects; members: Map<string, T> }[] {
  const groups = new Map<string, { kind: KindRef; namespace: string; members: Map<string, T> }>();
  for (const item of items) {
    const { group, version, kind, namespace, name } = item.ref;
    const key = `${group}/${version}/${kind}/${namespace}`;
    const shared = groups.get(key) ?? {
      kind: { group, version, kind },
      namespace,
      members: new Map(),
    };
    groups.set(key, shared);
    shared.members.set(name, item);
  }
  return [...groups.values()].map(({ members, ...rest }) => ({
    subject: { ...rest, names: [...members.keys()] },
    members,
  }));
}

/** A resource version as a number that orders the changes to one kind, where the server's are such. */
export function versionOf(object: KubeObject | undefined): bigint | undefined {
  const version = object?.metadata.resourceVersion ?? "";
  return /^[1-9]\d*$/.test(version) ? BigInt(version) : undefined;
}
