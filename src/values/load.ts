import type { Notice } from "../base/context.js";
import { type Problem, UserError } from "../base/errors.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import { refuseKeysBeside } from "./beside.js";
import type { ValuesContext } from "./context.js";
import { documentLayers } from "./documents.js";
import { environmentLayers, variablePrefix } from "./environment.js";
import type { ValuesInput, ValuesTarget } from "./input.js";
import { type PendingLayer, treeLayer } from "./pending.js";
import { withFieldsOf } from "./schema.js";
import { readSource } from "./source.js";

export interface LoadedLayers {
  layers: ValuesLayer[];
  /** Keys that fit no field, and are missing from the layers. */
  problems: Problem[];
}

/** Reads all of an instance's values into layers, weakest first. */
export async function loadLayers(
  input: ValuesInput,
  target: ValuesTarget,
  context: ValuesContext,
): Promise<LoadedLayers> {
  const unreadable: UserError[] = [];
  const pending = await readLayers(input, target, unreadable, context);
  const [first, second] = unreadable;
  if (first && !second) throw first;
  if (first) {
    throw new UserError({
      code: first.code,
      message: "reading values failed",
      problems: unreadable,
    });
  }
  const { layers, problems } = await bindLayers(pending, target, context);
  const { revealed } = context.scope.secrets;
  const shown = revealed ? layers.map((layer) => ({ ...layer, revealed })) : layers;
  return { layers: shown, problems };
}

async function readLayers(
  input: ValuesInput,
  target: ValuesTarget,
  unreadable: UserError[],
  context: ValuesContext,
): Promise<PendingLayer[]> {
  const prefix = `${variablePrefix(target.name)}VALUES_`;
  const attempt = async <T>(read: () => Promise<T>) => {
    try {
      return await read();
    } catch (error) {
      context.signal.throwIfAborted();
      if (!(error instanceof UserError)) throw error;
      unreadable.push(error);
      return undefined;
    }
  };

  const files: PendingLayer[] = [...(input.base ?? [])];
  for (const source of input.files ?? []) {
    if (typeof source !== "string") {
      files.push(source);
      continue;
    }
    await attempt(async () => {
      const fallback = target.readDocument && "yaml";
      for (const document of await readSource(source, input, context, { files: fallback })) {
        await refuseKeysBeside(document, target);
        const own = await target.readDocument?.(document);
        files.push(...(own ? [own] : await documentLayers(document, { prefix }, context)));
      }
    });
  }
  const { ytt: yttInput = {} } = input;
  const ytt = Object.values(yttInput).some((given: readonly string[] = []) => given.length > 0)
    ? await attempt(async () =>
        (await import("./ytt.js")).yttLayers(yttInput, { reader: input, prefix }, context),
      )
    : undefined;
  const assignments: PendingLayer[] = [];
  for (const assignment of input.assignments ?? []) {
    const { assignmentLayer } = await import("./assignments.js");
    await attempt(async () => assignments.push(await assignmentLayer(assignment, input, context)));
  }
  return [
    ...files.map((layer) => (input.listMerge ? { lists: input.listMerge, ...layer } : layer)),
    ...(ytt?.files ?? []),
    ...(ytt?.environment ?? []),
    ...(input.fromEnv === false ? [] : environmentLayers(prefix, context.env)),
    ...(ytt?.flags ?? []),
    ...assignments,
  ];
}

async function bindLayers(pending: PendingLayer[], target: ValuesTarget, { emit }: ValuesContext) {
  if (pending.every((layer) => "content" in layer)) return { layers: pending, problems: [] };
  const { Binder } = await import("./bind.js");
  const bindAll = (binder: InstanceType<typeof Binder>) => {
    const notices: Notice[] = [];
    const layers = pending.map((layer) => {
      if ("content" in layer) return layer;
      const { bind, ...traits } = layer;
      return treeLayer(
        traits,
        bind(binder, (notice) => notices.push(notice)),
      );
    });
    return { binder, notices, layers };
  };

  const schema = (await target.schema()) ?? {};
  let bound = bindAll(new Binder(schema, { guess: false }));
  // The values that were sure can switch further fields on, and give a map its keys.
  if (bound.binder.unsure) {
    const fuller = withFieldsOf(schema, await target.schema(bound.layers));
    bound = bindAll(new Binder(fuller, { guess: true }));
  }
  for (const notice of bound.notices) emit(notice);
  return { layers: bound.layers, problems: bound.binder.problems };
}
