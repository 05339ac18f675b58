import { type Notice, warning } from "../base/context.js";
import { compareText, stringifyJson } from "../base/data/json.js";
import { formatRef, type KubeObject, refOf, runsToEnd } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import type { ObjectOrigin } from "./source.js";
import { type ApplySet, generatedStem, type Hook, type HookEvent, type Render } from "./types.js";

const events: readonly HookEvent[] = [
  "pre-install",
  "post-install",
  "pre-upgrade",
  "post-upgrade",
  "pre-rollback",
  "post-rollback",
  "pre-delete",
  "post-delete",
  "test",
];
const policies: Hook["deletePolicies"] = ["before-hook-creation", "hook-succeeded", "hook-failed"];

interface Options {
  helmHooks?: boolean;
  origins?: ReadonlyMap<KubeObject, ObjectOrigin>;
  emit: (notice: Notice) => void;
}

/** Takes the hooks out of the sets. A set that held nothing else is dropped. */
export function separateHooks(
  all: readonly ApplySet[],
  options: Options,
): Pick<Render, "sets" | "hooks"> {
  const hooks: Hook[] = [];
  const sets = all.flatMap(({ objects, ...set }) => {
    const plain = objects.filter((object) => {
      const hook = readHook(object, options);
      if (hook?.events.length) hooks.push(hook);
      return !hook;
    });
    return plain.length === 0 && objects.length > 0 ? [] : [{ ...set, objects: plain }];
  });
  return hooks.length > 0 ? { sets, hooks: inOrder(hooks) } : { sets };
}

/** Helm's order of kinds, which tells hooks of one name apart. Other kinds follow by the alphabet. */
const kindOrder = `PriorityClass Namespace NetworkPolicy ResourceQuota LimitRange PodSecurityPolicy
  PodDisruptionBudget ServiceAccount Secret ConfigMap StorageClass PersistentVolume PersistentVolumeClaim
  CustomResourceDefinition ClusterRole ClusterRoleBinding Role RoleBinding Service DaemonSet Pod
  ReplicationController ReplicaSet Deployment HorizontalPodAutoscaler StatefulSet Job CronJob IngressClass
  Ingress APIService MutatingWebhookConfiguration ValidatingWebhookConfiguration`.split(/\s+/);

const neededByPods =
  /^(ServiceAccount|Secret|ConfigMap|PersistentVolumeClaim|(Cluster)?Role(Binding)?)$/;

/** By weight, name and kind, as in Helm. But where Helm would hang, a Job waits for what it names. */
function inOrder(hooks: readonly Hook[]): Hook[] {
  const nameOf = ({ object }: Hook) => (generatedStem(object) ? "" : object.metadata.name);
  const rankOf = ({ object }: Hook) => kindOrder.indexOf(object.kind) >>> 0;
  const sorted = hooks.toSorted(
    (a, b) =>
      a.weight - b.weight ||
      compareText(nameOf(a), nameOf(b)) ||
      rankOf(a) - rankOf(b) ||
      compareText(a.object.kind, b.object.kind),
  );
  const needs = (hook: Hook, at: number) => {
    if (!runsToEnd(refOf(hook.object))) return [];
    const later = sorted
      .slice(at)
      .filter((it) => it.weight === hook.weight && neededByPods.test(it.object.kind));
    const spec = stringifyJson(hook.object.spec ?? {});
    return later.some((it) => spec.includes(`"${it.object.metadata.name}"`)) ? later : [];
  };
  return [...new Set(sorted.flatMap((hook, at) => [...needs(hook, at), hook]))];
}

/** Helm ignores unknown values, and charts may rely on that. In our own annotations they are errors. */
function readHook(object: KubeObject, { helmHooks, origins, emit }: Options): Hook | undefined {
  const annotations = object.metadata.annotations ?? {};
  const isOurs = annotations["action.timoni.sh/hook"] !== undefined;
  const key = isOurs ? "action.timoni.sh/hook" : "helm.sh/hook";
  if (!isOurs && (!helmHooks || annotations[key] === undefined)) return undefined;

  const name = formatRef(refOf(object));
  const at = origins?.get(object)?.at;
  const invalid = (suffix: string, fix: string) =>
    new UserError({
      code: "INVALID_OBJECT",
      at,
      message: `${name} has an invalid ${key}${suffix}`,
      fix,
    });
  const listed = <T extends string>(suffix: string, known: readonly T[]) => {
    const words =
      annotations[key + suffix]?.split(",").map((word) => word.trim().toLowerCase()) ?? [];
    const found = words.flatMap(
      (word) => known.find((it) => it === (word === "test-success" ? "test" : word)) ?? [],
    );
    const complete = found.length === words.length;
    if (isOurs && !complete) throw invalid(suffix, `list some of ${known.join(", ")}`);
    return { found, complete, given: words.length > 0 };
  };

  const weight = annotations[`${key}-weight`] ?? "0";
  const isWhole = /^[-+]?\d{1,15}$/.test(weight);
  if (isOurs && !isWhole) throw invalid("-weight", 'give a whole number in quotes, such as "-5"');
  const [when, deletion] = [listed("", events), listed("-delete-policy", policies)];
  if (!when.complete)
    emit(warning(`${name} is left out, as in Helm: its hook event is unknown`, { at }));
  return {
    object,
    events: when.complete ? when.found : [],
    weight: isWhole ? Number(weight) : 0,
    deletePolicies: deletion.given ? deletion.found : ["before-hook-creation"],
  };
}
