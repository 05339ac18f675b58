import { mapConcurrently, once } from "../base/concurrency.js";
import { notice, warning } from "../base/context.js";
import { stringifyJson } from "../base/data/json.js";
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
import { itemsOf, plainOutput } from "../render/sources/plain-objects.js";
import { objectsOf, type Render, type SourceState } from "../render/types.js";
import { readValues } from "../render/values.js";
import { type ClusterContext, phase } from "../store/context.js";
import type { InstanceKey } from "../store/instance.js";
import { digestOf } from "../store/secret.js";
import { formatPath } from "../values/path.js";
import { reusedOrigin } from "../values/reuse.js";
import { addInferred } from "../values/telltales.js";
import { leaveFlux } from "./controllers.js";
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

type ChartApply = InstanceRequest & { remembered: Remembered };

/** Renders an instance that a Helm release may stand in the place of. */
export async function renderOverRelease(
  source: Source,
  request: ChartApply,
  context: ChartContext,
): Promise<Rendered & { replaces?: ReplacedRelease; releaseMissing?: true }> {
  const fromHelm = source.helm?.takeOver ?? false;
  const { remembered, earlierValues } = request;
  const release = await phase(context, "looking for a Helm release", (it) =>
    findRelease(request, { orRetired: fromHelm && remembered.installed, anywhere: fromHelm }, it),
  );
  const given = once(() => readValues(source, request, { ...context, emit() {} }));
  const inherits = earlierValues !== "reset";
  const notGiven = async (paths: readonly string[][] = [], orReused = false) =>
    inherits && paths.length > 0
      ? unsetPaths(
          paths,
          (await given()).filter((it) => orReused || it.origin !== reusedOrigin),
          context,
        )
      : [];
  if (!release) {
    const earlier = (remembered.state as Partial<ChartState> | undefined)?.inherited;
    const lost = await notGiven(earlier, true);
    if (lost.length > 0) throw lostValuesError(request, lost);
    return {
      ...withInherited(await renderInstance(source, request, context), await notGiven(earlier)),
      releaseMissing: true,
    };
  }

  const released = await readManifest(release, request, context);
  if (!release.retired) checkRelease(release, { ...request, fromHelm });
  const controller = await leaveFlux(released, release, context);
  const failed = await mapConcurrently(release.failed, 1, async (revision) => {
    const render = await readManifest({ ...release, ...revision }, request, context);
    return { render, ...releaseLayer(revision.values, objectsOf(render)) };
  });
  const { layer, secrets } = releaseLayer(release.values, objectsOf(released));
  for (const text of [...secrets, ...failed.flatMap((it) => it.secrets)])
    addInferred(text, context.scope.secrets);
  const typing = {
    release: releaseAt(release.renderedAs, release, request),
    ...request,
    layer,
    released,
  };
  released.values = await restoreNumberTypes(source, typing, context);

  const values = {
    ...request.values,
    base: [...(inherits ? [layer] : []), ...(request.values.base ?? [])],
  };
  const { isHeld, ...rendered } = await renderAfter(
    source,
    { ...request, values },
    { release, released },
    context,
  );
  const { render } = rendered;
  withInherited(rendered, await notGiven(leafPaths(release.values)));
  if (release.retired) return rendered;

  const { storedIn, revision, status, managers } = release;
  (render.state as ChartState).helmRevision = revision;
  context.emit(notice(`taking over revision ${revision} of the Helm release ${request.name}`));
  const isAsReleased =
    render.module.version === release.chart.version &&
    render.values === released.values &&
    !request.patches?.length;
  if (isAsReleased && isHeld === false) {
    const message =
      "the chart's version and the values are those of the release, but its objects differ";
    context.emit(
      warning(message, { fix: "see --diff; give what a post-renderer has changed as --patch" }),
    );
  }
  // Hooks may differ by their random names alone.
  const unchanged = isAsReleased && isHeld === true;
  if (unchanged && rendered.external) rendered.external.unchanged = true;
  const imported = release.installed
    ? asRevision(released, { release, render, secrets, unchanged })
    : undefined;
  const objects = [released, ...failed.map((it) => it.render)].flatMap(({ sets }) =>
    objectsOf({ sets }),
  );
  const head = { storedIn, revision, status, managers };
  return { ...rendered, replaces: { ...head, render: imported, objects, controller } };
}

/** Notes the values that only the release has given. */
function withInherited<T extends Rendered>(rendered: T, paths: string[][]): T {
  if (paths.length > 0) (rendered.render.state as ChartState).inherited = paths;
  return rendered;
}

/** What templates see until the instance is installed. From then on its own state says. */
function releaseAt(revision: number, { installed }: HelmRelease, { remembered }: ChartApply) {
  return remembered.installed
    ? undefined
    : { isInstall: !installed, isUpgrade: installed, revision };
}

/** The release's number, and values that exist to differ, move on only if an object differs. */
async function renderAfter(
  source: Source,
  request: ChartApply,
  { release, released }: { release: HelmRelease; released: Render },
  context: ChartContext,
): Promise<Rendered & { isHeld?: boolean }> {
  const { remembered } = request;
  // Helm may have upgraded the release since an attempt that did not complete the take-over.
  const isNewToUs =
    !remembered.installed ||
    (!release.retired && release.revision !== remembered.state?.helmRevision);
  const renderWith = (holdReleased: boolean, emit = context.emit) => {
    // The first attempt imports the release as a revision ahead of its own.
    const revision = Math.max(remembered.revision, release.installed ? 2 : 1);
    const former = { released: objectsOf(released), releasedValues: release.values, holdReleased };
    const known = { ...remembered, revision, ...(isNewToUs && former) };
    const as = releaseAt(
      holdReleased ? release.renderedAs : release.revision + 1,
      release,
      request,
    );
    return renderInstance(
      source,
      { release: as, ...request, remembered: known },
      { ...context, emit },
    );
  };
  if (!isNewToUs || release.status !== "deployed") return renderWith(false);
  const held = await renderWith(true);
  const known = new Set(objectsOf(released).map(digestOf));
  const own = objectsOf({ sets: held.render.sets.filter(({ shared }) => !shared) });
  if (!own.every((it) => known.has(digestOf(it))))
    return { ...(await renderWith(false, () => {})), isHeld: false };
  if (!remembered.installed)
    (held.render.state as ChartState).offset += release.revision - release.renderedAs;
  return { ...held, isHeld: true };
}

/** The release as the revision to import, with the secrets that `render` has shown. */
function asRevision(
  released: Render,
  about: { release: HelmRelease; render: Render; secrets: string[]; unchanged: boolean },
): Render {
  const { release, render, secrets, unchanged } = about;
  // After a rollback to it, an apply must still find the random values.
  const state: SourceState = {
    ...render.state,
    ...(!unchanged && { revision: release.revision, digest: "" }),
  };
  // A failed upgrade may have replaced passwords, which a rollback must then restore.
  if (release.status !== "deployed") delete state.randomValues;
  const hashes = secrets.length > 0 ? hashesOnlyIn(released, render) : [];
  const secretFields = [
    ...(render.secretFields ?? []).map(({ shown: _, ...field }) => field),
    // The release may have fields that the chart no longer renders.
    ...fieldsHolding(objectsOf(released), searchFor([...secrets, ...hashes])),
  ];
  const { hooks } = unchanged ? render : released;
  return { ...released, hooks, state, secretFields, maskedValues: maskAllValues(released.values) };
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
