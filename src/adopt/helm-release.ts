import { mapConcurrently } from "../base/concurrency.js";
import { notice } from "../base/context.js";
import { groupBy } from "../base/data/collections.js";
import {
  countOf,
  dig,
  isObject,
  type JsonObject,
  listOf,
  parseObject,
  textOf,
} from "../base/data/json.js";
import { formatRef, isSecret, type KubeObject, type ObjectRef } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { tolerate } from "../kube/api/errors.js";
import { managedFields, manager } from "../kube/fields/managed.js";
import { phase, type ReadContext, type StoreContext } from "../store/context.js";
import { type InstanceKey, sameInstance } from "../store/instance.js";
import type { TakenOver } from "../store/revision.js";
import { secretData, secretKind, unpack } from "../store/secret.js";

/** The `owner` label of a release that was taken over. Helm lists only the revisions whose owner is `helm`. */
const retiredOwner = "helm-taken-over";

/** Helm keeps each revision in a Secret, or with `HELM_DRIVER=configmap` in a ConfigMap. */
const storageKinds = [secretKind, { ...secretKind, kind: "ConfigMap" }];

/** Where a release is kept, and its latest revision. */
export interface ReleaseHead {
  storedIn: string;
  revision: number;
  status: string;
  /** The field managers of the programs that have written it, such as Terraform's provider. */
  managers: string[];
}

export interface HelmRelease extends ReleaseHead {
  /** Helm no longer sees it. */
  retired: boolean;
  /** An install has succeeded. The rest is then of the last revision that did, else of the latest. */
  installed: boolean;
  chart: { name: string; version: string };
  values: JsonObject;
  /** The YAML of its objects, then that of each hook. */
  manifests: string[];
  /** The number with which that was rendered, which is an earlier one after a rollback. */
  renderedAs: number;
  /** The other revisions that have failed since. */
  failed: Pick<HelmRelease, "values" | "manifests">[];
}

/** The revisions of every release of this name in `namespace`, or in all. Undefined without the right. */
async function listRevisions(
  { name, namespace }: InstanceKey,
  owners: string,
  { cluster, signal }: ReadContext,
) {
  const labelSelector = `name=${name},owner in (${owners})`;
  const selection = { namespace, labelSelector, metadataOnly: true, signal };
  const lists = await Promise.all(
    storageKinds.map((kind) => cluster.list(kind, selection).catch(tolerate(403))),
  );
  const revisions = storageKinds
    .flatMap((kind, at) =>
      (lists[at]?.items ?? []).map((item) => {
        const { name, namespace = "", resourceVersion, labels = {} } = item.metadata;
        const { owner, status = "", version } = labels;
        const managers = managedFields(item).map((it) => textOf(it.manager));
        const [ref, revision] = [{ ...kind, namespace, name }, countOf(version) ?? 0];
        return { ref, resourceVersion, owner, status, revision, managers };
      }),
    )
    .filter(({ ref }) => ref.name.startsWith("sh.helm.release.v1."))
    .sort((a, b) => a.revision - b.revision);
  return lists[0] || revisions[0] ? revisions : undefined;
}

/** Whether Helm still has the release. For a user who may not look, it does. */
export async function isReleaseLive(key: InstanceKey, context: ReadContext): Promise<boolean> {
  const all = await listRevisions(key, "helm", context);
  return !all || (all.length > 0 && all.at(-1)?.status !== "uninstalled");
}

/**
 * Undefined if there is none of the instance's name, or it was uninstalled. Flux keeps a release beside
 * its HelmRelease, so a take-over looks in other namespaces too.
 */
export async function findRelease(
  key: InstanceKey,
  { orRetired, anywhere }: { orRetired: boolean; anywhere: boolean },
  context: ReadContext,
): Promise<HelmRelease | undefined> {
  const owners = orRetired ? `helm,${retiredOwner}` : "helm";
  const own = (await listRevisions(key, owners, context)) ?? [];
  const found =
    own[0] || !anywhere ? own : await listRevisions({ ...key, namespace: "" }, owners, context);
  for (const all of groupBy(found ?? [], ({ ref }) => ref.namespace)) {
    const latest = all.at(-1);
    if (!latest || latest.status === "uninstalled") continue;
    const lastWith = (status: string) => all.findLast((it) => it.status === status);
    const good = lastWith("deployed") ?? lastWith("superseded");
    const base = good ?? latest;
    const stored = await readRevision(base.ref, context).catch((error: unknown) => {
      if (own[0] || !(error instanceof UserError)) throw error;
    });
    if (!stored || (stored.namespace ?? key.namespace) !== key.namespace) continue;
    const later = all.filter((it) => it !== base && it.revision > (good?.revision ?? 0));
    const failed = await mapConcurrently(later, 4, ({ ref }) => readRevision(ref, context));
    const chart = (field: string) => textOf(dig(stored, "chart", "metadata", field));
    return {
      storedIn: latest.ref.namespace,
      revision: latest.revision,
      status: latest.status,
      managers: [...new Set(all.flatMap((it) => it.managers))].filter((it) => it !== manager),
      retired: all.every(({ owner }) => owner !== "helm"),
      installed: good !== undefined,
      chart: { name: chart("name"), version: chart("version") },
      ...contentOf(stored),
      renderedAs: Number(
        /^Rollback to (\d+)$/.exec(textOf(dig(stored, "info", "description")))?.[1] ??
          base.revision,
      ),
      failed: failed.map(contentOf),
    };
  }
  return undefined;
}

function contentOf(stored: JsonObject) {
  return {
    values: isObject(stored.config) ? stored.config : {},
    manifests: [stored, ...listOf(stored.hooks)].map((it) => textOf(dig(it, "manifest"))),
  };
}

/** Helm stores JSON, compressed, in base64 of its own. */
async function readRevision(ref: ObjectRef, context: ReadContext): Promise<JsonObject> {
  const holder = await context.cluster.get(ref, context);
  const text =
    holder && isSecret(holder) ? secretData(holder, "release") : dig(holder, "data", "release");
  const bytes = Buffer.from(String(text ?? ""), "base64");
  const stored = parseObject(bytes[0] === 0x1f ? unpack(bytes) : String(bytes));
  if (stored) return stored;
  throw new UserError({
    code: "HELM_RELEASE",
    message: `${formatRef(ref)} is not a readable Helm release`,
    fix: "restore it from a backup; or delete it, give the values yourself, and pass --overwrite-ownership",
  });
}

/**
 * Fails if Helm has changed the release since it was read. With `retire`, it then hides the release from
 * Helm, whose `uninstall` would delete the instance's objects. The latest revision goes last.
 */
export function confirmRelease(
  { storedIn, revision, status }: ReleaseHead,
  { retire }: { retire: boolean },
  outer: StoreContext,
): Promise<void> {
  const { name } = outer.instance;
  const changedError = () =>
    new UserError({
      code: "HELM_RELEASE",
      message: `Helm has changed the release "${name}" during its take-over, which is not complete`,
      fix: "stop whatever runs Helm for it, and apply again with --from-helm",
    });
  return phase(outer, "checking the Helm release", async (context) => {
    const list = async () =>
      (await listRevisions({ name, namespace: storedIn }, "helm", context)) ?? [];
    const all = await list();
    if (all.at(-1)?.revision !== revision || all.at(-1)?.status !== status) throw changedError();
    if (!retire) return;
    for (const { ref, resourceVersion } of all) {
      const body = { metadata: { resourceVersion, labels: { owner: retiredOwner } } };
      // A conflict may come from our own request being repeated. The last look decides.
      const patch = context.cluster.patch(ref, { type: "merge", body }, context);
      await patch.catch(tolerate(404, 409));
    }
    if ((await list()).length > 0) throw changedError();
    context.emit(notice(`Helm no longer sees the release ${name}`));
  });
}

/** When an instance ends: Helm sees its release again if it gets the objects back. */
export function settleRetired(
  { givenBack }: { givenBack: boolean },
  outer: StoreContext,
): Promise<void> {
  const { name, namespace } = outer.instance;
  return phase(outer, "looking for a Helm release", async (context) => {
    const all = (await listRevisions(outer.instance, retiredOwner, context)) ?? [];
    const body = { metadata: { labels: { owner: "helm" } } };
    for (const { ref } of givenBack ? all : [])
      await context.cluster.patch(ref, { type: "merge", body }, context);
    if (givenBack || all.length === 0) return;
    const fix = `before Helm can use that name again, run "kubectl -n ${namespace} delete secret,configmap -l owner=${retiredOwner},name=${name}"`;
    context.emit(notice(`the history of the Helm release ${name} stays`, { fix }));
  });
}

/** Whether the object was taken from the instance's own release. */
export function isFromRelease({ former }: TakenOver, instance: InstanceKey): boolean {
  return former !== undefined && sameInstance(releaseOf(former), instance);
}

/** The release that Helm has marked an object with. */
export function releaseOf({ metadata: { annotations } }: KubeObject): InstanceKey | undefined {
  const [name, namespace] = ["name", "namespace"].map(
    (it) => annotations?.[`meta.helm.sh/release-${it}`],
  );
  return name && namespace ? { name, namespace } : undefined;
}
