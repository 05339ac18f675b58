import { type Notice, notice } from "../../base/context.js";
import { type ObjectRef, refOf } from "../../base/data/object.js";
import { type Problem, ProblemList, UserError } from "../../base/errors.js";
import { shownUrl } from "../../base/net/url-login.js";
import type { RenderContext } from "../../engine/context.js";
import { type PreparedModule, prepareModule } from "../../module/prepare.js";
import { checkRender, renderInstance } from "../../render/pipeline.js";
import type { Source } from "../../render/source.js";
import { detectType } from "../../render/sources/detect.js";
import { moduleSource } from "../../render/sources/module.js";
import { openSource } from "../../render/sources/open.js";
import { objectsOf } from "../../render/types.js";
import { readValues } from "../../render/values.js";
import type { ValuesInput } from "../../values/input.js";
import { openOwnModule } from "../own-module.js";
import { vetChecks } from "./checks.js";
import { debugSetting } from "./debug.js";
import { imageFault } from "./image.js";

export interface VetOptions {
  path: string;
  name: string;
  namespace: string;
  package: string;
  values: ValuesInput;
  /** Whether to use `debug_values.cue`. */
  debug: boolean;
}

export interface VetReport {
  path: string;
  /** Absent if the module did not build. */
  name?: string;
  /** The objects that passed. */
  objects: (ObjectRef & { custom: boolean })[];
  images: { reference: string; pinned: boolean }[];
  /** They have been emitted too. */
  warnings: Problem[];
  /** Absent if the module is valid. */
  error?: UserError;
}

/** Builds a local source and checks what it gives. A fault of the source's goes into the report. */
export async function vetModule(options: VetOptions, outer: RenderContext): Promise<VetReport> {
  const report: VetReport = { path: shownUrl(options.path), objects: [], images: [], warnings: [] };
  const emit = (event: Notice) => {
    if (event.level === "warning") report.warnings.push(event);
    outer.emit(event);
  };
  const context = { ...outer, emit };
  try {
    const rendered = await build(await open(options, context), options, context);
    const { render } = rendered;
    report.name = render.module.name;
    if (objectsOf(render).length === 0) throw emptyError(render.sets.length);

    const { verdicts, error: refused } = await checkRender(rendered, vetChecks(context), context);
    report.objects = verdicts
      .filter(({ violations }) => violations.length === 0)
      .map(({ object, customResource }) => ({ ...refOf(object), custom: customResource }));
    const error = withImages(refused, checkImages(render.images, report));
    return { ...report, error };
  } catch (error) {
    outer.signal.throwIfAborted();
    if (error instanceof UserError) return { ...report, error };
    throw error;
  }
}

interface Opened {
  source: Source;
  /** Only a CUE module has debug values. */
  module?: PreparedModule;
}

async function open({ path, ...options }: VetOptions, context: RenderContext): Promise<Opened> {
  const isRemote = /^(?!file:)[a-z+]+:\/\//.test(path);
  const type = isRemote ? "module" : await detectType(path, context.cwd);
  if (type !== "module") return { source: await openSource({ url: path }, context) };
  const module = await prepareModule(openOwnModule(path, context.cwd), options.package, context);
  return { source: moduleSource(module), module };
}

async function build({ source, module }: Opened, options: VetOptions, context: RenderContext) {
  const { name, namespace, values } = options;
  const given = await readValues(source, { name, namespace, values }, context);
  const debug = options.debug && module ? debugSetting(module, given.length > 0) : undefined;
  const missing = options.debug ? " (debug values not found)" : "";
  const base = debug ? "debug values" : "default values";
  const used = given.length > 0 ? `the given values over the ${base}` : base;
  context.emit(notice(`vetting with ${used}${debug ? "" : missing}`));
  try {
    const layers = [...(debug?.layers ?? []), ...given];
    return await renderInstance(
      debug ? moduleSource(debug.module, debug.tags) : source,
      { name, namespace, values: { base: layers, fromEnv: false }, generated: "placeholder" },
      context,
    );
  } catch (cause) {
    if (!(cause instanceof ProblemList)) throw cause;
    const { code, problems, fix } = cause;
    throw new UserError({ code, message: "validation failed", problems, fix, cause });
  }
}

function emptyError(sets: number): UserError {
  return new UserError({
    code: "NO_OBJECTS",
    message: sets === 0 ? "timoni.apply contains no objects" : "build failed, no objects to apply",
    fix: "list the objects under timoni.apply, or turn some on with -f or --debug",
  });
}

function withImages(error: UserError | undefined, images: Problem[]): UserError | undefined {
  if (images.length === 0) return error;
  return new UserError({
    code: error?.code ?? "INVALID_IMAGE",
    message: `${error?.message ?? "validation failed"}, ${images.length} invalid image(s)`,
    problems: [...(error?.problems ?? []), ...images],
  });
}

/** Adds the valid images to the report, and returns what is wrong with the others. */
function checkImages(references: readonly string[], report: VetReport): Problem[] {
  return references.flatMap((reference) => {
    const fault = imageFault(reference);
    if (!fault) {
      report.images.push({ reference, pinned: reference.includes("@") });
      return [];
    }
    // What stands before an @ and a slash may be a password.
    const shown = reference.replace(/^.*@(?=.*\/)/s, "***@");
    const fix = "correct its repository, tag or digest in the values";
    return [{ message: `${shown} invalid image: ${fault}`, fix }];
  });
}
