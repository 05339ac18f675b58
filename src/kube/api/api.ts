import { unlessAborted } from "../../base/concurrency.js";
import {
  dig,
  isObject,
  type JsonObject,
  stringifyJson,
  unicodeEscape,
} from "../../base/data/json.js";
import {
  apiVersionOf,
  isCrd,
  type KubeObject,
  type ObjectRef,
  refOf,
} from "../../base/data/object.js";
import { sleep } from "../../base/time.js";
import type { ApiRequest, ApiClient } from "./client.js";
import type {
  Cluster,
  KindRef,
  RequestOptions,
  Resource,
  Selection,
  WatchEvent,
  WriteOptions,
} from "./cluster.js";
import type { Discovery } from "./discovery.js";
import { ApiError, isRefusal, UnknownKindError } from "./errors.js";
import { numberAt, objectsAt, parseReply, textAt } from "./fields.js";
import { showsWrite } from "./own-write.js";
import { collectionPath, homePath, objectPath } from "./paths.js";
import { statusError } from "./refusal.js";
import { readLines } from "./watch-stream.js";

const fieldManager = "timoni";
const pageSize = "500";

export function createCluster(
  client: ApiClient,
  discovery: Discovery,
  defaultNamespace: string,
): Cluster {
  const { server } = client;
  let version: Promise<string> | undefined;
  let servesMetadata = true;

  /** Some gateways, such as Teleport, refuse to list only metadata. They are then asked for all. */
  async function select<T>(
    resource: Resource,
    selection: Selection,
    partial: string,
    send: (request: ApiRequest) => Promise<T>,
  ): Promise<T> {
    const whole = selecting(resource, selection);
    if (!selection.metadataOnly || !servesMetadata) return send(whole);
    const accept = `application/json;as=${partial};g=meta.k8s.io;v=v1,application/json`;
    try {
      return await send({ ...whole, headers: { accept } });
    } catch (error) {
      if (!isRefusal(error, 400, 406, 415)) throw error;
      const result = await send(whole);
      servesMetadata = false;
      return result;
    }
  }

  /** A 404 that names no object is about the path, so what discovery said is checked again. */
  async function withResource<T>(
    kind: KindRef,
    signal: AbortSignal,
    work: (resource: Resource) => Promise<T>,
  ) {
    for (let tries = 0; ; tries++) {
      const resource = await discovery.resource(kind, signal);
      if (!resource) throw new UnknownKindError(kind, server);
      try {
        return await work(resource);
      } catch (error) {
        if (!(error instanceof ApiError) || error.status !== 404 || error.subject || tries === 4)
          throw error;
        await sleep(tries * 100, signal);
        discovery.forget(kind.group);
      }
    }
  }

  function asObject(body: JsonObject): KubeObject {
    if (!isObject(body.metadata) || body.kind === "Status") throw client.notKubernetes();
    return body as KubeObject;
  }

  async function get(ref: ObjectRef, { signal, unawaited }: RequestOptions) {
    const reply = await withResource(ref, signal, (resource) =>
      client
        .json({ path: objectPath(resource, ref), sort: sortOf("get", resource), signal, unawaited })
        .catch(unlessMissing),
    );
    return reply && asObject(reply.body);
  }

  async function write(
    ref: ObjectRef,
    request: Omit<ApiRequest, "path" | "signal"> & {
      type?: string;
      subresource?: string;
      sent?: JsonObject;
    },
    { signal, dryRun, heartbeat, unawaited }: WriteOptions,
  ): Promise<{ object: KubeObject; created: boolean }> {
    const { method, type = "application/json", subresource, sent } = request;
    let doubted = false;
    try {
      const { status, body } = await withResource(ref, signal, (resource) =>
        client.json({
          ...request,
          path:
            method === "POST" ? homePath(resource, ref) : objectPath(resource, ref, subresource),
          query: { fieldManager, dryRun: dryRun ? "All" : undefined, ...request.query },
          headers: { "content-type": type },
          repeatable: dryRun || request.repeatable,
          onDoubt: () => (doubted = !dryRun),
          sort: sortOf("write", resource),
          heartbeat,
          unawaited,
          signal,
        }),
      );
      const object = asObject(body);
      if (!dryRun && isCrd(ref)) discovery.expect(object);
      return { object, created: status === 201 };
    } catch (error) {
      // When the answer to a first try was lost, the second may conflict with the first.
      if (!doubted || !sent || !(error instanceof ApiError) || error.status !== 409) throw error;
      const live = await get(ref, { signal });
      if (!live || !showsWrite(live, sent)) throw error;
      return { object: live, created: method === "POST" };
    }
  }

  async function listPages(kind: KindRef, request: ApiRequest) {
    const items: KubeObject[] = [];
    for (let next = ""; ;) {
      const query = { ...request.query, limit: pageSize, continue: next };
      const { body } = await client.json({ ...request, query }).catch((error: unknown) => {
        if (!next || !isRefusal(error, 410)) throw error;
        // The snapshot behind the pages is gone, so the list is taken again in one piece.
        items.length = 0;
        return client.json(request);
      });
      if (!Object.hasOwn(body, "items")) throw client.notKubernetes();
      for (const item of objectsAt(body, "items")) items.push(typed(asObject(item), kind));
      next = textAt(body, "metadata", "continue");
      if (!next) return { items, resourceVersion: textAt(body, "metadata", "resourceVersion") };
    }
  }

  return {
    id: Symbol(server),
    server,
    defaultNamespace,
    now: () => client.now(),
    loginFailure: () => client.loginFailure(),
    close: () => client.close(),
    allResources: ({ signal, everyVersion }) => discovery.all(signal, everyVersion),
    resource: (kind, { signal }) => discovery.resource(kind, signal),
    preferredResource: (kind, { signal }) => discovery.preferred(kind, signal),
    invalidateDiscovery: () => discovery.invalidate(),
    get,

    version({ signal }) {
      version ??= client.json({ path: "/version", signal: client.signal }).then(({ body }) => {
        if (!textAt(body, "gitVersion")) throw client.notKubernetes();
        return textAt(body, "gitVersion").replace(/^v/, "");
      });
      version.catch(() => (version = undefined));
      return unlessAborted(version, signal);
    },

    list: (kind, selection) =>
      withResource(kind, selection.signal, (resource) =>
        select(resource, selection, "PartialObjectMetadataList", (request) =>
          listPages(kind, { ...request, sort: sortOf("list", resource) }),
        ),
      ),

    async *watch(kind, selection) {
      const { signal, resourceVersion } = selection;
      const query = {
        watch: "true",
        resourceVersion,
        allowWatchBookmarks: "true",
        timeoutSeconds: "300",
      };
      const chunks = await withResource(kind, signal, (resource) =>
        select(resource, selection, "PartialObjectMetadata", (request) =>
          client.stream({ ...request, query: { ...request.query, ...query } }),
        ),
      );
      for await (const line of readLines(chunks, `an event from ${server}`)) {
        const event = parseReply(line);
        const [type, object] = [textAt(event, "type"), dig(event, "object")];
        if (type === "ERROR") throw statusError(numberAt(object, "code") ?? 500, object, server);
        if (!isObject(object)) throw client.notKubernetes();
        yield { type, object: typed(asObject(object), kind) } as WatchEvent;
      }
      signal.throwIfAborted();
    },

    apply(sent, options) {
      const type = "application/apply-patch+yaml";
      const request = { method: "PATCH", type, query: { force: "true" }, body: asYaml(sent), sent };
      return write(refOf(sent), request, options);
    },

    async create(sent, options) {
      const request = {
        method: "POST",
        query: { fieldValidation: options.lenient ? "Warn" : "Strict" },
        body: stringifyJson(sent),
        sent,
      };
      return (await write(refOf(sent), request, options)).object;
    },

    async replace(sent, options) {
      return (await write(refOf(sent), { method: "PUT", body: stringifyJson(sent), sent }, options))
        .object;
    },

    async patch(ref, { type, body, subresource }, options) {
      // A JSON patch may add to a list or remove by index, so it is safe to repeat only under a guard.
      const guarded = objectsAt(body).some(({ path }) => path === "/metadata/resourceVersion");
      const request = {
        method: "PATCH",
        type: `application/${type}-patch+json`,
        body: stringifyJson(body),
        subresource,
        sent: isObject(body) && !subresource ? body : undefined,
      };
      return (await write(ref, { ...request, repeatable: type === "merge" || guarded }, options))
        .object;
    },

    async delete(ref, { signal, dryRun, uid, resourceVersion, propagation = "Background" }) {
      const body = stringifyJson({
        apiVersion: "v1",
        kind: "DeleteOptions",
        propagationPolicy: propagation,
        preconditions: uid || resourceVersion ? { uid, resourceVersion } : undefined,
        dryRun: dryRun ? ["All"] : undefined,
      });
      const request = {
        method: "DELETE",
        headers: { "content-type": "application/json" },
        body,
        signal,
      };
      const reply = await withResource(ref, signal, (resource) =>
        client
          .json({ ...request, path: objectPath(resource, ref), sort: sortOf("write", resource) })
          .catch(unlessMissing),
      );
      if (!dryRun && isCrd(ref)) discovery.retire(ref.name.slice(ref.name.indexOf(".") + 1));
      if (!reply) return "absent";
      // Some kinds answer with the object even when it is gone; only one that lingers is stamped.
      return textAt(reply.body, "metadata", "deletionTimestamp") ? "terminating" : "gone";
    },

    logs: (pod, { signal, container, lines, previous }) =>
      withResource(pod, signal, (resource) => {
        const query = {
          container,
          tailLines: String(lines),
          limitBytes: "65536",
          previous: previous ? "true" : undefined,
        };
        return client.text({
          path: objectPath(resource, pod, "log"),
          query,
          headers: { accept: "*/*" },
          signal,
        });
      }),
  };
}

function unlessMissing(error: unknown): undefined {
  if (error instanceof ApiError && error.status === 404 && error.subject) return undefined;
  throw error;
}

function selecting(resource: Resource, selection: Selection): ApiRequest {
  const { namespace, labelSelector, fieldSelector, signal } = selection;
  const query = { labelSelector, fieldSelector };
  return { path: collectionPath(resource, namespace), query, signal };
}

/** A slow webhook or a slow list then holds up only the requests that are like it. */
function sortOf(verb: "get" | "list" | "write", { group, plural }: Resource): string {
  return `${verb} ${plural}.${group}`;
}

function typed(object: KubeObject, kind: KindRef): KubeObject {
  return { ...object, apiVersion: apiVersionOf(kind), kind: kind.kind };
}

/** JSON that a YAML parser reads the same: it would refuse or fold these characters if left raw. */
function asYaml(object: KubeObject): string {
  return stringifyJson(object).replace(/[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g, unicodeEscape);
}
