import { unlessAborted } from "../../base/concurrency.js";
import type { JsonObject } from "../../base/data/json.js";
import { apiVersionOf, type KubeObject } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { sleep } from "../../base/time.js";
import type { ApiClient } from "./client.js";
import type { KindRef, Resource } from "./cluster.js";
import {
  isBuiltIn,
  readAggregated,
  readResourceList,
  storedTable,
  type Table,
} from "./discovery-table.js";
import { ApiError } from "./errors.js";
import { objectsAt, textAt } from "./fields.js";
import { groupPath, versionPath } from "./paths.js";

const aggregated = ["v2", "v2beta1"]
  .map((version) => `application/json;g=apidiscovery.k8s.io;v=${version};as=APIGroupDiscoveryList`)
  .concat("application/json")
  .join(",");

/** How long a look at the server answers further questions about what it lacks. */
const freshFor = 1000;
/** How long discovery may lag behind a CRD that this client wrote. */
const mostLag = 5000;

type GroupKind = Omit<KindRef, "version">;

/**
 * Maps kinds to resources. Only stable built-in kinds, whose mapping never changes, are answered
 * from disk unasked; for any other the stored table is first checked by its ETag. That a kind is
 * not served is concluded only from its own group's endpoint.
 */
export class Discovery {
  private readonly stored = new Map<string, Table | undefined>();
  private readonly tables = new Map<string, Promise<Table>>();
  private readonly looks = new Map<
    string,
    { reply: Promise<JsonObject | undefined>; ends: number }
  >();
  private readonly found = new Map<string, Resource>();
  /** Groups that have changed since the tables were read. */
  private readonly changed = new Set<string>();
  private readonly expected = new Map<string, number>();

  constructor(
    private readonly client: ApiClient,
    private readonly cacheDir: string | undefined,
  ) {}

  async resource(kind: KindRef, signal: AbortSignal): Promise<Resource | undefined> {
    const key = keyOf(kind);
    const resource = this.found.get(key) ?? (await unlessAborted(this.find(kind), signal));
    if (resource) this.found.set(key, resource);
    return resource;
  }

  preferred(kind: GroupKind, signal: AbortSignal): Promise<Resource | undefined> {
    return unlessAborted(this.findPreferred(kind), signal);
  }

  async all(signal: AbortSignal, everyVersion = false): Promise<Resource[]> {
    const lists = await unlessAborted(
      Promise.all(["/api", "/apis"].map((root) => this.allUnder(root))),
      signal,
    );
    if (everyVersion) return lists.flat();
    const preferredLast = lists.flat().reverse();
    return [...new Map(preferredLast.map((it) => [`${it.group}/${it.kind}`, it])).values()];
  }

  private async allUnder(root: string): Promise<Resource[]> {
    const { resources } = await this.fetchTable(root);
    if (resources.length > 0) return resources;
    const groups = root === "/api" ? undefined : await this.look(root, "the server", "groups");
    const versions = groups
      ? objectsAt(groups, "groups").map((group) => ({
          group: textAt(group, "name"),
          version: textAt(group, "preferredVersion", "version"),
        }))
      : [{ group: "", version: "v1" }];
    const lists = versions.map(async (api) => {
      // Aggregated discovery leaves out an API that is down, too.
      const document = await this.look(versionPath(api), apiVersionOf(api), "resources").catch(
        () => undefined,
      );
      return readResourceList(document ?? null, api.group, api.version);
    });
    return (await Promise.all(lists)).flat();
  }

  invalidate(): void {
    this.looks.clear();
  }

  /** Drops what is known of a group. */
  forget(group: string): void {
    this.changed.add(group);
    for (const [key, resource] of this.found) if (resource.group === group) this.found.delete(key);
    this.invalidate();
  }

  /** Takes note of a CRD that was just written, whose kind discovery will list in a moment. */
  expect(definition: KubeObject): void {
    const [group, kind] = [
      textAt(definition, "spec", "group"),
      textAt(definition, "spec", "names", "kind"),
    ];
    this.forget(group);
    for (const entry of objectsAt(definition, "spec", "versions")) {
      const key = keyOf({ group, kind, version: textAt(entry, "name") });
      this.expected.set(key, entry.served ? performance.now() + mostLag : 0);
    }
  }

  /** Takes note of a CRD that was deleted. */
  retire(group: string): void {
    this.forget(group);
    for (const key of this.expected.keys())
      if (key.startsWith(`${group}/`)) this.expected.delete(key);
  }

  private async find(kind: KindRef): Promise<Resource | undefined> {
    const listed = await this.fromTable(kind.group, (resource) => keyOf(resource) === keyOf(kind));
    if (listed) return listed;
    for (;;) {
      const resource = await this.fromVersion(kind);
      if (resource) this.expected.delete(keyOf(kind));
      if (performance.now() > (this.expected.get(keyOf(kind)) ?? 0)) return resource;
      await sleep(20);
      this.looks.delete(versionPath(kind));
    }
  }

  private async findPreferred({ group, kind }: GroupKind): Promise<Resource | undefined> {
    const listed = await this.fromTable(
      group,
      (resource) => resource.group === group && resource.kind === kind,
    );
    if (listed) return listed;
    if (!group) return this.fromVersion({ group, kind, version: "v1" });
    const document = await this.look(groupPath(group), group, "versions");
    const versions = [document?.preferredVersion, ...objectsAt(document, "versions")];
    let failure: unknown;
    for (const version of new Set(
      versions.map((entry) => textAt(entry, "version")).filter(Boolean),
    )) {
      const resource = await this.fromVersion({ group, kind, version }).catch(
        (error) => void (failure ??= error),
      );
      if (resource) return resource;
    }
    if (failure) throw failure;
    return undefined;
  }

  private async fromTable(group: string, matches: (resource: Resource) => boolean) {
    if (this.changed.has(group)) return undefined;
    const root = group ? "/apis" : "/api";
    if (!this.stored.has(root))
      this.stored.set(root, storedTable(this.cacheDir, this.client.server + root).read());
    const kept = this.stored.get(root)?.resources.find(matches);
    if (kept && isBuiltIn(group) && /^v\d+$/.test(kept.version)) return kept;
    const table = this.tables.get(root) ?? this.fetchTable(root);
    this.tables.set(root, table);
    table.catch(() => this.tables.delete(root));
    return (await table).resources.find(matches);
  }

  /** Empty where the server has no aggregated discovery; each group is then asked by itself. */
  private async fetchTable(root: string): Promise<Table> {
    const kept = this.stored.get(root);
    const headers = { accept: aggregated, "if-none-match": kept?.etag };
    try {
      const reply = await this.client.json({ path: root, headers, signal: this.client.signal });
      if (reply.status === 304 && kept) return kept;
      const table = { etag: reply.headers.etag ?? "", resources: readAggregated(reply.body) };
      if (table.resources.length > 0)
        storedTable(this.cacheDir, this.client.server + root).write(table);
      return table;
    } catch (error) {
      if (error instanceof ApiError && error.status === 406) return { etag: "", resources: [] };
      // Every API server has these two paths, so nothing else can be read into their absence.
      throw error instanceof ApiError && error.status === 404 ? this.client.notKubernetes() : error;
    }
  }

  private async fromVersion({ group, version, kind }: KindRef): Promise<Resource | undefined> {
    const document = await this.look(
      versionPath({ group, version }),
      apiVersionOf({ group, version }),
      "resources",
    );
    return readResourceList(document ?? null, group, version).find(
      (resource) => resource.kind === kind,
    );
  }

  /** Undefined if the server has no such API. */
  private look(path: string, api: string, field: string): Promise<JsonObject | undefined> {
    const recent = this.looks.get(path);
    if (recent && performance.now() < recent.ends) return recent.reply;
    const ask = async () => {
      try {
        const { body } = await this.client.json({ path, signal: this.client.signal });
        if (!Object.hasOwn(body, field)) throw this.client.notKubernetes();
        return body;
      } catch (error) {
        if (!(error instanceof ApiError) || error.status === 401) throw error;
        if (error.status === 404) return undefined;
        throw new UserError({
          code: "KUBE_DISCOVERY",
          message: `cannot tell which kinds ${api} has on ${this.client.server}: ${error.message}`,
          fix:
            error.status === 503
              ? "check that API's server with kubectl get apiservices, then run again"
              : error.fix,
          cause: error,
        });
      } finally {
        look.ends = performance.now() + freshFor;
      }
    };
    const look = { reply: ask(), ends: Infinity };
    this.looks.set(path, look);
    look.reply.catch(() => (look.ends = 0));
    return look.reply;
  }
}

function keyOf({ group, version, kind }: KindRef): string {
  return `${group}/${version}/${kind}`;
}
