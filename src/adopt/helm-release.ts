import { notice } from "../base/context.js";
import {
  countOf,
  dig,
  isObject,
  type JsonObject,
  listOf,
  parseObject,
  textOf,
} from "../base/data/json.js";
import { formatRef, type KubeObject } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { tolerate } from "../kube/api/errors.js";
import { type ClusterContext, phase, type ReadContext } from "../store/context.js";
import type { InstanceKey } from "../store/instance.js";
import { secretData, secretKind, secretRef, unpack } from "../store/secret.js";

/** The `owner` label of a release that was taken over. Helm lists only the Secrets whose owner is `helm`. */
const retiredOwner = "helm-taken-over";

/** A Helm release, as its Secrets store it. */
export interface HelmRelease {
  /** Helm no longer sees it. */
  retired: boolean;
  /** The number and the status of its latest revision. */
  revision: number;
  status: string;
  /** The rest is of the revision that is deployed, if one is. */
  chart: { name: string; version: string };
  values: JsonObject;
  /** The YAML of its objects, then that of each hook. */
  manifests: string[];
}

async function listSecrets({ name, namespace }: InstanceKey, owners: string, context: ReadContext) {
  const { cluster, signal } = context;
  const selection = {
    namespace,
    labelSelector: `name=${name},owner in (${owners})`,
    metadataOnly: true,
    signal,
  };
  const listed = await cluster.list(secretKind, selection).catch(tolerate(403));
  const revisionOf = ({ metadata }: KubeObject) => countOf(metadata.labels?.version) ?? 0;
  return listed?.items
    .filter(({ metadata }) => metadata.name.startsWith("sh.helm.release.v1."))
    .map((secret) => ({ ...secret.metadata, revision: revisionOf(secret) }))
    .sort((a, b) => a.revision - b.revision);
}

/** Whether Helm still has the release. For a user who may not look, it does. */
export async function isReleaseLive(key: InstanceKey, context: ReadContext): Promise<boolean> {
  const all = await listSecrets(key, "helm", context);
  return !all || (all.length > 0 && all.at(-1)?.labels?.status !== "uninstalled");
}

/** Undefined if there is none of the instance's name, or it was uninstalled. */
export async function findRelease(
  key: InstanceKey,
  { orRetired }: { orRetired: boolean },
  context: ReadContext,
): Promise<HelmRelease | undefined> {
  // Whoever may not list Secrets cannot have used Helm here either.
  const all = (await listSecrets(key, orRetired ? `helm,${retiredOwner}` : "helm", context)) ?? [];
  const visible = all.filter(({ labels }) => labels?.owner === "helm");
  const latest = all.at(-1);
  const status = latest?.labels?.status ?? "";
  if (!latest || status === "uninstalled") return undefined;
  const { name } = all.findLast(({ labels }) => labels?.status === "deployed") ?? latest;
  const ref = secretRef(key.namespace, name);
  const secret = await context.cluster.get(ref, context);
  const stored = secret && decode(secret);
  if (!stored) {
    const fix = 'restore it from a backup; "helm status" should read it too';
    throw new UserError({
      code: "HELM_RELEASE",
      message: `${formatRef(ref)} is not a readable Helm release`,
      fix,
    });
  }
  const chart = (field: string) => textOf(dig(stored, "chart", "metadata", field));
  return {
    retired: visible.length === 0,
    revision: latest.revision,
    status,
    chart: { name: chart("name"), version: chart("version") },
    values: isObject(stored.config) ? stored.config : {},
    manifests: [stored, ...listOf(stored.hooks)].map((it) => textOf(dig(it, "manifest"))),
  };
}

/** Helm stores JSON, compressed, in base64 of its own. */
function decode(secret: KubeObject): JsonObject | undefined {
  const bytes = Buffer.from(secretData(secret, "release")?.toString() ?? "", "base64");
  return parseObject(bytes[0] === 0x1f ? unpack(bytes) : String(bytes));
}

/** Hides the release from Helm, whose `uninstall` would delete the instance's objects. The latest revision goes last. */
export function retireRelease(key: InstanceKey, outer: ClusterContext): Promise<void> {
  return phase(outer, "hiding the release from Helm", async (context) => {
    const body = { metadata: { labels: { owner: retiredOwner } } };
    for (const { name } of (await listSecrets(key, "helm", context)) ?? []) {
      await context.cluster.patch(secretRef(key.namespace, name), { type: "merge", body }, context);
    }
    context.emit(notice(`Helm no longer sees the release ${key.name}`));
  });
}

/** The release that Helm has marked an object with. */
export function releaseOf({ metadata: { annotations } }: KubeObject): InstanceKey | undefined {
  const [name, namespace] = ["name", "namespace"].map(
    (it) => annotations?.[`meta.helm.sh/release-${it}`],
  );
  return name && namespace ? { name, namespace } : undefined;
}
