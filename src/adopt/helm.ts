import { mapConcurrently, once } from "../base/concurrency.js";
import { notice } from "../base/context.js";
import { dig, stringifyJson } from "../base/data/json.js";
import type { KubeObject } from "../base/data/object.js";
import { firstFew, UserError } from "../base/errors.js";
import { SourceFiles } from "../engine/charts/files.js";
import { parseYamlFiles } from "../engine/charts/yaml.js";
import type { RenderContext } from "../engine/context.js";
import type { ChartState, Remembered } from "../render/chart-input.js";
import { separateHooks } from "../render/hooks.js";
import { maskAllValues } from "../render/mask.js";
import { extractObjects } from "../render/objects.js";
import { type InstanceRequest, type Rendered, renderInstance } from "../render/pipeline.js";
import { fieldsHolding, searchFor } from "../render/secret-fields.js";
import type { Source } from "../render/source.js";
import { noValuesError } from "../render/sources/chart/source.js";
import { itemsOf, plainOutput } from "../render/sources/plain-objects.js";
import { objectsOf, type Render, type SourceState } from "../render/types.js";
import { readValues } from "../render/values.js";
import { type ClusterContext, phase } from "../store/context.js";
import type { InstanceKey } from "../store/instance.js";
import { digestOf } from "../store/secret.js";
import { formatPath } from "../values/path.js";
import { addInferred } from "../values/telltales.js";
import { controllerOf, helmReleaseLabels } from "./controllers.js";
import { restoreNumberTypes } from "./helm-numbers.js";
import { findRelease, type HelmRelease, type ReleaseHead } from "./helm-release.js";
import { leafPaths, releaseLayer, unsetPaths } from "./helm-values.js";

type ChartContext = ClusterContext & RenderContext;

/** The Helm release that a render takes over. */
export interface ReplacedRelease extends ReleaseHead {
  /** Its last good revision, to be imported. Absent if its install has never succeeded. */
  render?: Render;
  /** What that revision, and those that have failed since, may have left in the cluster. */
  objects: KubeObject[];
  /** The suspended HelmRelease that has managed it, as `controllerOf` words it. */
  controller?: string;
}

/** Renders an instance that a Helm release may stand in the place of. */
export async function renderOverRelease(
  source: Source,
  request: InstanceRequest & { remembered: Remembered },
  context: ChartContext,
): Promise<Rendered & { replaces?: ReplacedRelease; releaseMissing?: true }> {
  const fromHelm = source.helm?.takeOver ?? false;
  const { remembered } = request;
  const { installed } = remembered;
  const { inherited = [], helmRevision } = (remembered.state ?? {}) as Partial<ChartState>;
  const release = await phase(context, "looking for a Helm release", (it) =>
    findRelease(request, { orRetired: fromHelm && installed, anywhere: fromHelm }, it),
  );
  const given = once(() => readValues(source, request, { ...context, emit() {} }));
  const unset = async (paths: readonly string[][]) =>
    paths.length > 0 ? unsetPaths(paths, await given(), context) : [];
  if (!release) {
    const lost = request.earlierValues === "reset" ? [] : await unset(inherited);
    if (lost.length > 0) throw lostValuesError(request, lost);
    return { ...(await renderInstance(source, request, context)), releaseMissing: true };
  }

  const released = await readManifest(release, request, context);
  if (!release.retired) checkRelease(release, { ...request, fromHelm });
  const controller = await leaveFlux(released, release, context);
  const failed = await mapConcurrently(release.failed, 1, async (revision) => {
    const render = await readManifest({ ...release, ...revision }, request, context);
    for (const text of releaseLayer(revision.values, objectsOf(render)).secrets)
      addInferred(text, context.scope.secrets);
    return render;
  });
  const inherits = request.earlierValues !== "reset";
  const { layer, secrets } = releaseLayer(release.values, objectsOf(released));
  for (const text of secrets) addInferred(text, context.scope.secrets);
  const base = [...(inherits ? [layer] : []), ...(request.values.base ?? [])];
  const asRelease = (revision: number) =>
    installed
      ? undefined
      : { isInstall: !release.installed, isUpgrade: release.installed, revision };
  released.values = await restoreNumberTypes(
    source,
    { release: asRelease(release.renderedAs), ...request, layer, released },
    context,
  );
  // Helm may have upgraded the release since an attempt that did not complete the take-over.
  const isNewToUs = !installed || (!release.retired && release.revision !== helmRevision);
  const renderWith = (holdReleased: boolean, emit: RenderContext["emit"]) => {
    // The first attempt imports the release as a revision ahead of its own.
    const revision = Math.max(remembered.revision, release.installed ? 2 : 1);
    const known = {
      ...remembered,
      revision,
      ...(isNewToUs && {
        released: objectsOf(released),
        releasedValues: release.values,
        holdReleased,
      }),
    };
    const values = { ...request.values, base };
    return renderInstance(
      source,
      {
        release: asRelease(holdReleased ? release.renderedAs : release.revision + 1),
        ...request,
        remembered: known,
        values,
      },
      { ...context, emit },
    );
  };
  // The release's number, and values that exist to differ, move on only if anything else differs.
  const mayHold = isNewToUs && release.status === "deployed";
  let rendered = await renderWith(mayHold, context.emit);
  const known = new Set(objectsOf(released).map(digestOf));
  const own = objectsOf({ sets: rendered.render.sets.filter(({ shared }) => !shared) });
  const holds = mayHold && own.every((it) => known.has(digestOf(it)));
  if (mayHold && !holds) rendered = await renderWith(false, () => {});

  const { render } = rendered;
  const ownState = render.state as ChartState;
  if (holds && !installed) ownState.offset += release.revision - release.renderedAs;
  const paths = inherits ? await unset(leafPaths(release.values)) : [];
  if (paths.length > 0) ownState.inherited = paths;
  const withoutTypes = (values = "") => values.replace(/ \/\/ \w+64$/gm, "");
  if (
    release.retired &&
    request.earlierValues === "guard" &&
    withoutTypes(render.values) !== withoutTypes(remembered.values)
  ) {
    if ((await given()).length === 0) throw noValuesError(request.name);
  }
  if (release.retired) return rendered;
  ownState.helmRevision = release.revision;
  context.emit(
    notice(`taking over revision ${release.revision} of the Helm release ${request.name}`),
  );
  // After a rollback to it, an apply must still find the random values.
  const state: SourceState = { ...render.state, revision: release.revision, digest: "" };
  // A failed upgrade may have replaced passwords, which a rollback must then restore.
  if (release.status !== "deployed") delete state.randomValues;
  const hashes = secrets.length > 0 ? hashesOnlyIn(released, render) : [];
  const secretFields = [
    ...(render.secretFields ?? []).map(({ shown: _, ...field }) => field),
    // The release may have fields that the chart no longer renders.
    ...fieldsHolding(objectsOf(released), searchFor([...secrets, ...hashes])),
  ];
  const maskedValues = maskAllValues(released.values);
  const { storedIn, revision, status, managers } = release;
  const imported = release.installed
    ? { ...released, state, secretFields, maskedValues }
    : undefined;
  const objects = [released, ...failed].flatMap(({ sets }) => objectsOf({ sets }));
  const head = { storedIn, revision, status, managers };
  return { ...rendered, replaces: { ...head, render: imported, objects, controller } };
}

/** What `sha256sum`, `sha1sum`, `sha512sum`, `bcrypt` and `htpasswd` give, but no image's digest. */
const hash = /(?<!@sha256:)\b[\da-f]{40,128}\b|\$2[aby]\$\d\d\$[\w./]{53}/g;

/** The release cannot be rendered again, so any hash that the chart no longer gives may be of a secret. */
function hashesOnlyIn(released: Render, render: Render): string[] {
  const kept = stringifyJson(objectsOf(render));
  return (
    stringifyJson(objectsOf(released))
      .match(hash)
      ?.filter((it) => !kept.includes(it)) ?? []
  );
}

function checkRelease(
  { status, revision }: HelmRelease,
  { name, namespace, fromHelm }: InstanceKey & { fromHelm: boolean },
): void {
  const refusal = (what: string, fix: string) =>
    new UserError({
      code: "HELM_RELEASE",
      message: `the Helm release "${name}" in namespace ${namespace} ${what}`,
      fix,
    });
  if (!fromHelm)
    throw refusal(
      "has this instance's name",
      "take it over with --from-helm, or choose another name",
    );
  if (/^(pending-|uninstalling)/.test(status)) {
    throw refusal(
      `is ${status}`,
      `let Helm finish, or end that state with "helm rollback ${name} ${Math.max(revision - 1, 1)}"`,
    );
  }
}

/** Refuses a release that Flux would install again, and takes Flux's labels off any other. */
async function leaveFlux(released: Render, { retired }: HelmRelease, context: ChartContext) {
  const objects = objectsOf(released);
  const managed = objects.find(({ metadata }) => metadata.labels?.[helmReleaseLabels[0] ?? ""]);
  if (!managed) return undefined;
  const controller = controllerOf(managed);
  const [name = "", namespace = ""] = helmReleaseLabels.map((it) => managed.metadata.labels?.[it]);
  for (const { metadata } of objects) {
    const others = Object.entries(metadata.labels ?? {}).filter(
      ([key]) => !helmReleaseLabels.includes(key),
    );
    metadata.labels = others[0] && Object.fromEntries(others);
  }
  if (retired) return controller;
  const live = await phase(context, "reading the HelmRelease", async ({ cluster, signal }) => {
    const kind = { group: "helm.toolkit.fluxcd.io", kind: "HelmRelease" };
    const served = await cluster.preferredResource(kind, { signal });
    return served && cluster.get({ ...served, namespace, name }, { signal });
  });
  if (live && dig(live, "spec", "suspend") !== true) {
    throw new UserError({
      code: "HELM_RELEASE",
      message: `the Helm release is managed by ${controller}, which would install it again`,
      fix: `run "flux -n ${namespace} suspend helmrelease ${name}" first`,
    });
  }
  if (live) context.emit(notice(`after the take-over, delete ${controller} without resuming it`));
  return controller;
}

function lostValuesError({ name, namespace }: InstanceKey, paths: readonly string[][]): UserError {
  return new UserError({
    code: "HELM_VALUES",
    message: "this apply would lose values that came only from the Helm release",
    notes: firstFew(paths.map(formatPath)),
    fix: `save them with "timoni -n ${namespace} inspect values ${name} > values.cue" and give that file, or pass --reuse-values; or drop each with --unset, or all with --reset-values`,
  });
}

/** The release's objects and hooks, as a render. */
async function readManifest(
  release: HelmRelease,
  request: InstanceRequest,
  context: ChartContext,
): Promise<Render> {
  const texts = release.manifests.map(
    (text, index) => [`${index}.yaml`, Buffer.from(text)] as const,
  );
  const label = "the Helm release";
  const files = new SourceFiles(label, new Map(texts));
  const items = itemsOf(
    await parseYamlFiles(files, {}, { ...context, cacheDir: undefined }),
    () => label,
  );
  const module = {
    ...release.chart,
    repository: "helm",
    digest: "unknown",
    type: "chart",
  } as const;
  const values = stringifyJson(release.values, 2);
  const empty = { module, values, sets: [], images: [], healthChecks: [] };
  const output =
    items.length > 0 ? plainOutput(module, { items, values }, { ...request, layers: [] }) : empty;
  const quiet = { emit() {}, helmHooks: true };
  return { ...output, ...separateHooks(extractObjects(output.sets, quiet).sets, quiet) };
}
