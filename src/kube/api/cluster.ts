import type { Json } from "../../base/data/json.js";
import type { KubeObject, ObjectRef } from "../../base/data/object.js";
import type { UserError } from "../../base/errors.js";

export type KindRef = Pick<ObjectRef, "group" | "version" | "kind">;

/** What discovery knows of a kind. */
export interface Resource extends KindRef {
  plural: string;
  namespaced: boolean;
  hasStatus: boolean;
}

export interface RequestOptions {
  signal: AbortSignal;
  /** Tells the webhooks that are not waited for if they are down. */
  unawaited?: (webhook: string) => boolean;
}

export interface WriteOptions extends RequestOptions {
  /** A creation drops unknown fields with a warning. */
  lenient?: boolean;
  dryRun?: boolean;
  /** For a write that the caller repeats on a timer. It waits for no other write, and no webhook. */
  heartbeat?: boolean;
}

export interface Selection extends RequestOptions {
  /** Empty or absent for all namespaces. */
  namespace?: string;
  labelSelector?: string;
  fieldSelector?: string;
  /** Asks for nothing of each object but its `metadata`. */
  metadataOnly?: boolean;
}

export interface WatchEvent {
  /** A bookmark's object holds only a `resourceVersion`. */
  type: "ADDED" | "MODIFIED" | "DELETED" | "BOOKMARK";
  object: KubeObject;
}

export interface DeleteOptions extends WriteOptions {
  uid?: string;
  resourceVersion?: string;
  propagation?: "Background" | "Foreground" | "Orphan";
}

/**
 * One cluster's API, in plain JSON. A refusal throws `ApiError`; a kind that is not served throws
 * `UnknownKindError`; an unreachable server throws a `UserError` that names it.
 */
export interface Cluster {
  /** The same for all wrappers of one connection, as a key for what is known of it. */
  readonly id: symbol;
  readonly server: string;
  /** The chosen context's namespace, else `default`. */
  readonly defaultNamespace: string;
  /** The server's version without its `v`. Asked once. */
  version(options: RequestOptions): Promise<string>;
  /** Undefined when not served. A miss in what was cached asks the server again, once. */
  resource(kind: KindRef, options: RequestOptions): Promise<Resource | undefined>;
  /** The same kind under whichever version the server prefers. */
  preferredResource(
    kind: Omit<KindRef, "version">,
    options: RequestOptions,
  ): Promise<Resource | undefined>;
  /** Every kind that is served now, each at its preferred version or at every one. */
  allResources(options: RequestOptions & { everyVersion?: boolean }): Promise<Resource[]>;
  /** Makes the next miss ask the server again: call it once new CRDs are established. */
  invalidateDiscovery(): void;
  /** Undefined when the object does not exist. */
  get(ref: ObjectRef, options: RequestOptions): Promise<KubeObject | undefined>;
  /** All pages. Items carry `apiVersion` and `kind`. */
  list(
    kind: KindRef,
    selection: Selection,
  ): Promise<{ items: KubeObject[]; resourceVersion: string }>;
  /** Forced server-side apply as the manager `timoni`. */
  apply(
    object: KubeObject,
    options: WriteOptions,
  ): Promise<{ object: KubeObject; created: boolean }>;
  /** With strict field validation. */
  create(object: KubeObject, options: WriteOptions): Promise<KubeObject>;
  /** PUT; a `resourceVersion` in the object is a precondition. */
  replace(object: KubeObject, options: WriteOptions): Promise<KubeObject>;
  patch(
    ref: ObjectRef,
    patch: { type: "json" | "merge"; body: Json; subresource?: string },
    options: WriteOptions,
  ): Promise<KubeObject>;
  /** `absent`: it did not exist. `gone`: it is removed. `terminating`: finalizers still hold it. */
  delete(ref: ObjectRef, options: DeleteOptions): Promise<"absent" | "gone" | "terminating">;
  /** Changes after `resourceVersion`. It ends when the connection does; too old a version throws 410. */
  watch(
    kind: KindRef,
    selection: Selection & { resourceVersion: string },
  ): AsyncIterable<WatchEvent>;
  /** The end of a container's log. */
  logs(
    pod: ObjectRef,
    options: RequestOptions & { container: string; lines: number; previous?: boolean },
  ): Promise<string>;
  /** The server's time, to about a second, as of its last reply. */
  now(): number;
  /** Why the login does not work, while it does not. A wait goes on, but should end by saying so. */
  loginFailure?(): UserError | undefined;
  close(): void;
}
