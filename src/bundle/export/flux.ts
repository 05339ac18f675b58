import { posix } from "node:path";
import { groupBy } from "../../base/data/collections.js";
import { dig, isObject, type JsonObject, stringifyJson } from "../../base/data/json.js";
import { formatRef, type KubeObject, refOf, runsToEnd } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { holdsData } from "../../deploy/removal/protection.js";
import { isMarked } from "../../store/instance.js";
import { dnsLabel, kustomizationFile, namespacesFolder, objectFiles, shortHash } from "./names.js";
import { annotated, isJob } from "./plan.js";
import type { ExportedInstance, ExportFile, ExportItem, ExportPlan, Report } from "./types.js";

export const fluxMediaTypes = {
  config: "application/vnd.cncf.flux.config.v1+json",
  content: "application/vnd.cncf.flux.content.v1.tar+gzip",
};

export const pruneKey = "kustomize.toolkit.fluxcd.io/prune";
const forceKey = "kustomize.toolkit.fluxcd.io/force";
const policyKey = "kustomize.toolkit.fluxcd.io/ssa";

/** What a user applies once. It is not part of what Flux then reads. */
export const syncFile = "sync.yaml";

/** Where Flux finds one cluster's export. */
export interface FluxSettings {
  bundle: string;
  /** Of Flux's own objects. */
  namespace: string;
  source: { kind: string; name: string };
  /** The export's folder in the source. */
  path: string;
  /** Of each Kustomization, as in `5m0s`. */
  timeout: string;
  /** With it, the source is ours to declare. */
  artifact?: { url: string; tag: string; insecure: boolean };
}

/** A folder that one Kustomization applies. */
interface Stage {
  name: string;
  folder: string;
  objects: KubeObject[];
  dependsOn: readonly string[];
  home?: string;
}

/** A folder and a Kustomization for each step, chained with `dependsOn`. */
export function fluxFiles(plan: ExportPlan, settings: FluxSettings, report: Report): ExportFile[] {
  // Flux's own installation manages its Namespace.
  const namespaces = plan.namespaces
    .filter(({ object }) => object.metadata.name !== settings.namespace)
    .map((item) => translate(item));
  const name = dnsLabel(`${settings.bundle}-namespaces`);
  const stages: Stage[] = namespaces[0]
    ? [{ name, folder: namespacesFolder, objects: namespaces, dependsOn: [] }]
    : [];
  const start = stages.map((stage) => stage.name);
  const ends = new Map<string, readonly string[]>();
  for (const instance of plan.instances) {
    const before = new Set(instance.after.flatMap((it) => ends.get(it) ?? []));
    let dependsOn = before.size > 0 ? [...before] : start;
    for (const { step, objects } of instanceStages(instance, report)) {
      const name = dnsLabel(`${settings.bundle}-${instance.name}-${step}`);
      const folder = `${instance.name}/${dnsLabel(step)}`;
      stages.push({ name, folder, objects, dependsOn, home: instance.namespace });
      dependsOn = [name];
    }
    ends.set(instance.name, dependsOn);
  }
  requireDistinctNames(stages);

  const kustomizations = objectFiles(
    "_flux",
    stages.map((stage) => kustomization(stage.name, stageSpec(stage, settings), settings)),
    settings.namespace,
  );
  return [
    ...stages.flatMap(({ folder, objects, home }) => objectFiles(folder, objects, home)),
    ...kustomizations,
    kustomizationFile(settings.bundle, kustomizations),
    { path: syncFile, objects: syncObjects(settings) },
  ];
}

function instanceStages({ name: instance, steps }: ExportedInstance, report: Report) {
  const items = steps.flatMap((step) => step.items);
  const checksum = items.some(({ hook }) => hook)
    ? shortHash(stringifyJson(items.map(({ object }) => object)))
    : "";
  return steps.flatMap(({ name, phase, items }) => {
    for (const { object, hook } of items) {
      const shown = formatRef(refOf(object));
      if (phase === "delete") report(instance, `the delete hook ${shown} is left out`);
      else if (
        hook &&
        runsToEnd(refOf(object)) &&
        !hook.events.some((it) => it.endsWith("-install"))
      ) {
        report(instance, `the upgrade hook ${shown} also runs at the first install`);
      } else if (!hook && isJob(object) && dig(object, "spec", expiryKey) !== undefined) {
        report(instance, `${shown} runs again each time it has expired`, `drop its ${expiryKey}`);
      }
    }
    const objects = items.map((item) => translate(item, checksum));
    return phase === "delete" ? [] : [{ step: name, objects }];
  });
}

const expiryKey = "ttlSecondsAfterFinished";

function translate({ object, hook, kept }: ExportItem, checksum = ""): KubeObject {
  const once = hook
    ? !hook.events.some((it) => it.endsWith("-upgrade"))
    : isMarked(object, "one-off");
  const marked = annotated(object, {
    ...(kept && { [pruneKey]: "disabled" }),
    ...(once && { [policyKey]: "IfNotPresent" }),
    ...((hook ? !once : isMarked(object, "force")) && { [forceKey]: "enabled" }),
  });
  if (!hook || !isJob(object) || !isObject(object.spec)) return marked;
  // Flux would create an expired Job again.
  const { [expiryKey]: _, ...spec } = object.spec;
  if (!once && isObject(spec.template)) {
    // A Job's template is immutable, so Flux recreates the Job whenever the instance changes.
    const template = annotated({ metadata: {}, ...spec.template } as KubeObject, {
      "export.timoni.sh/checksum": checksum,
    });
    spec.template = template;
  }
  return { ...marked, spec };
}

function stageSpec({ folder, objects, dependsOn }: Stage, settings: FluxSettings): JsonObject {
  const awaited = objects.filter((object) => !isMarked(object, "wait"));
  const healthChecks = awaited.map(({ apiVersion, kind, metadata: { name, namespace } }) => ({
    ...{ apiVersion, kind, name, namespace },
  }));
  return {
    path: pathIn(settings, folder),
    ...(dependsOn[0] && { dependsOn: dependsOn.map((name) => ({ name })) }),
    ...(awaited.length === objects.length ? { wait: true } : { healthChecks }),
    // Renaming a set or an instance removes its Kustomization, which must not cost data.
    ...(objects.map(refOf).some(holdsData) && { deletionPolicy: "Orphan" }),
  };
}

function pathIn({ path }: FluxSettings, folder: string): string {
  const joined = posix.join(path, folder);
  return joined === "." ? "./" : `./${joined}`;
}

function kustomization(name: string, spec: JsonObject, settings: FluxSettings): KubeObject {
  const { namespace, source: sourceRef, timeout } = settings;
  return {
    apiVersion: "kustomize.toolkit.fluxcd.io/v1",
    kind: "Kustomization",
    metadata: { name, namespace },
    spec: { interval: "10m", retryInterval: "1m", timeout, prune: true, sourceRef, ...spec },
  };
}

function syncObjects(settings: FluxSettings): KubeObject[] {
  const { bundle, namespace, source, artifact } = settings;
  const spec = { path: pathIn(settings, "."), deletionPolicy: "Orphan" };
  const entry = kustomization(dnsLabel(bundle), spec, settings);
  if (!artifact) return [entry];
  const repository = {
    apiVersion: "source.toolkit.fluxcd.io/v1",
    kind: "OCIRepository",
    metadata: { name: source.name, namespace },
    spec: {
      interval: "1m",
      url: artifact.url,
      ref: { tag: artifact.tag },
      layerSelector: { mediaType: fluxMediaTypes.content, operation: "extract" },
      ...(artifact.insecure && { insecure: true }),
    },
  };
  return [repository, entry];
}

function requireDistinctNames(stages: readonly Stage[]): void {
  const [first, second] = groupBy(stages, ({ name }) => name).find((same) => same[1]) ?? [];
  if (!first || !second) return;
  throw new UserError({
    code: "EXPORT_CLASH",
    message: `${first.folder} and ${second.folder} would both be the Kustomization ${first.name}`,
    fix: "rename one of the instances or sets",
  });
}
