import { releaseOf } from "../../adopt/helm-release.js";
import { mapConcurrently } from "../../base/concurrency.js";
import { dig, listOf, textOf } from "../../base/data/json.js";
import {
  apiVersionOf,
  formatRef,
  isCrd,
  isNamespace,
  kindKey,
  type KubeObject,
  type ObjectRef,
  refOf,
} from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import type { KindRef } from "../../kube/api/cluster.js";
import { isRefusal, tolerate } from "../../kube/api/errors.js";
import { unlessItFails } from "../../store/context.js";
import { ownerOf, sameInstance } from "../../store/instance.js";
import type { InstanceRun } from "../types.js";
import {
  holdsData,
  isAdopted,
  isCustom,
  isStorage,
  mayOwnClaims,
  protectionOf,
} from "./protection.js";

const claimKind = { group: "", version: "v1", kind: "PersistentVolumeClaim" };
const statefulSetKind = { group: "apps", version: "v1", kind: "StatefulSet" };

/** Kinds that only mirror or describe other objects. */
const derivedKinds = new Set([
  "/Event",
  "events.k8s.io/Event",
  "/Endpoints",
  "discovery.k8s.io/EndpointSlice",
  "coordination.k8s.io/Lease",
  "metrics.k8s.io/PodMetrics",
  "packages.operators.coreos.com/PackageManifest",
]);

/** What Kubernetes, or Timoni for its own use, puts in a namespace. */
const builtInNames =
  /^(ServiceAccount\/default|ConfigMap\/(kube-root-ca\.crt|openshift-service-ca\.crt|istio-ca-root-cert)|Secret\/(timoni(-history|-lock|-pruned|-state|-bundle)?\..*|default-token-.*))$/;

export interface Contents {
  /** Only their `metadata` is sure to be there. */
  objects: KubeObject[];
  /** Why the list may be incomplete in a way that matters. */
  unknown?: string;
}

/** Finds what the cluster deletes along with an object. Each list is asked for once. */
export class ContentsReader {
  readonly #run: InstanceRun;
  readonly #lists = new Map<string, Promise<KubeObject[]>>();

  constructor(run: InstanceRun) {
    this.#run = run;
  }

  async of(live: KubeObject): Promise<Contents> {
    try {
      const found = await this.#find(live);
      return { objects: found.filter(({ metadata }) => !metadata.deletionTimestamp) };
    } catch (error) {
      if (this.#run.signal.aborted || !(error instanceof UserError)) throw error;
      return { objects: [], unknown: `its contents cannot be listed (${error.message})` };
    }
  }

  async #find(live: KubeObject): Promise<KubeObject[]> {
    const ref = refOf(live);
    if (isNamespace(ref)) return this.#inNamespace(ref.name);
    if (isCrd(ref)) return this.#resourcesOf(live);
    if (kindKey(ref) === "/PersistentVolume") {
      const bound = (key: string) => textOf(dig(live, "spec", "claimRef", key));
      if (!bound("uid")) return [];
      const claims = await this.#list(claimKind, bound("namespace"));
      return claims.filter(({ metadata }) => metadata.uid === bound("uid"));
    }
    if (mayOwnClaims(live)) return this.#ownedClaims(live);
    // Any object can be given a claim to own. Those of a Pod are its scratch space.
    if (!ref.namespace || ref.kind === "Pod" || isStorage(ref)) return [];
    return (await unlessItFails(this.#ownedClaims(live), this.#run)) ?? [];
  }

  claimsIn(namespace: string): Promise<KubeObject[]> {
    return this.#list(claimKind, namespace);
  }

  /** Whether a claim names an object of this kind and name as its owner. */
  async ownsClaims({ kind, namespace, name }: ObjectRef): Promise<boolean> {
    const claims = namespace ? await unlessItFails(this.claimsIn(namespace), this.#run) : [];
    const owners = (claims ?? []).flatMap(({ metadata }) => listOf(metadata.ownerReferences));
    return (
      kind !== "Pod" && owners.some((it) => dig(it, "kind") === kind && dig(it, "name") === name)
    );
  }

  /** The claims that name the object as their owner, or one of its StatefulSets. */
  async #ownedClaims(live: KubeObject): Promise<KubeObject[]> {
    const ref = refOf(live);
    // Most custom resources own none, so a user who may not list claims can still prune them.
    const claims = await this.claimsIn(ref.namespace).catch(
      isCustom(ref) ? tolerate(403) : undefined,
    );
    const ownedBy = ({ metadata }: KubeObject, all = claims ?? []) =>
      all.filter((it) => ownerUids(it).includes(metadata.uid ?? ""));
    if (!isCustom(ref) || !claims?.some((it) => ownerUids(it)[0])) return ownedBy(live);
    const sets = await this.#list(statefulSetKind, ref.namespace).catch(tolerate(403));
    const between = ownedBy(live, sets ?? []).filter((it) => ownedBy(it)[0]);
    return [...between, ...[live, ...between].flatMap((it) => ownedBy(it))];
  }

  async #inNamespace(namespace: string): Promise<KubeObject[]> {
    const { cluster, signal } = this.#run;
    const served = await cluster.allResources({ signal });
    const kinds = served.filter((it) => it.namespaced && !derivedKinds.has(kindKey(it)));
    const lists = await mapConcurrently(kinds, 16, (kind) =>
      this.#list(kind, namespace).catch((error: unknown) => {
        const holdsClaims = kindKey(kind) === kindKey(claimKind);
        // Some kinds cannot be listed at all, and the user's rights may not reach the others.
        if (isRefusal(error, 403, 404, 405) && !holdsClaims) return [];
        throw error;
      }),
    );
    return lists
      .flat()
      .filter(({ kind, metadata }) => !builtInNames.test(`${kind}/${metadata.name}`));
  }

  async #resourcesOf(definition: KubeObject): Promise<KubeObject[]> {
    const { cluster, signal } = this.#run;
    const group = textOf(dig(definition, "spec", "group"));
    const kind = textOf(dig(definition, "spec", "names", "kind"));
    const served = await cluster.preferredResource({ group, kind }, { signal });
    const resources = served ? await this.#list(served, "") : [];
    const claims = await mapConcurrently(resources, 16, (resource) => this.#find(resource));
    return [...resources, ...claims.flat()];
  }

  #list(kind: KindRef, namespace: string): Promise<KubeObject[]> {
    const { cluster, signal } = this.#run;
    const key = `${kindKey(kind)} ${namespace}`;
    const apiVersion = apiVersionOf(kind);
    const list =
      this.#lists.get(key) ??
      cluster
        .list(kind, { namespace, signal, metadataOnly: true })
        .then(({ items }) => items.map((item) => ({ ...item, apiVersion, kind: kind.kind })));
    this.#lists.set(key, list);
    return list;
  }
}

export function ownerUids({ metadata }: KubeObject): string[] {
  return listOf(metadata.ownerReferences).map((owner) => textOf(dig(owner, "uid")));
}

/** `PersistentVolumeClaim/db/data, Secret/db/key and 12 more`, with all storage first. */
export function nameObjects(objects: readonly KubeObject[], limit = 5): string {
  const refs = objects.map(refOf).sort((a, b) => Number(isStorage(b)) - Number(isStorage(a)));
  const most = Math.max(limit, refs.filter(isStorage).length);
  const more = refs.length > most ? ` and ${refs.length - most} more` : "";
  return `${refs.slice(0, most).map(formatRef).join(", ")}${more}`;
}

/** Whether an object that cannot be changed in place may be deleted and created anew. */
export type Recreation =
  /** With `--force` or the force annotation. Data that it `loses` takes `--delete-data` too. */
  | { verdict: "allowed"; loses?: string }
  /** A rollback leaves it as it is, and goes on. */
  | { verdict: "left"; reason: string }
  | { verdict: "refused"; fix: string };

/** `restoring`: the run is a rollback or an undo. */
export async function judgeRecreation(
  live: KubeObject,
  { restoring }: { restoring?: boolean },
  run: InstanceRun,
): Promise<Recreation> {
  const ref = refOf(live);
  const contents = isNamespace(ref) ? { objects: [] } : await new ContentsReader(run).of(live);
  const { objects, unknown } = contents;
  const hasData = holdsData(ref) || objects.length > 0 || unknown !== undefined;
  // Any other built-in object is all in its manifest, so a new one is as good as the old.
  const protection = hasData || isCustom(ref) ? protectionOf(live) : undefined;
  if (restoring && (hasData || protection)) {
    const why = hasData ? "it holds data" : protection;
    return { verdict: "left", reason: `it cannot be changed back in place, and ${why}` };
  }

  const protectedObjects = objects.filter((it) => {
    const owner = ownerOf(it) ?? releaseOf(it);
    return protectionOf(it) || isAdopted(it) || (owner && !sameInstance(owner, run.instance));
  });
  const isOurs = sameInstance(ownerOf(live), run.instance) && !isAdopted(live);
  const obstacle =
    (isNamespace(ref) && "that would delete all that is in it") ||
    protection ||
    ((isStorage(ref) || objects.length > 0) && !isOurs && "the instance did not create it") ||
    unknown ||
    (protectedObjects.length > 0 && `that would delete ${nameObjects(protectedObjects, 1)}`);
  if (obstacle) {
    const instead = "leave that field as it was, or delete it yourself";
    return {
      verdict: "refused",
      fix: `even --force does not recreate it, since ${obstacle}: ${instead}`,
    };
  }
  if (isStorage(ref)) return { verdict: "allowed", loses: "its data" };
  return { verdict: "allowed", loses: objects[0] && nameObjects(objects, Infinity) };
}
