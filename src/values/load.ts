import type { Notice } from "../base/context.js";
import { type Problem, UserError } from "../base/errors.js";
import type { Secrets } from "../base/secrets.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import type { ValuesSchema } from "../engine/cue/values.js";
import { documentLayers } from "./documents.js";
import { environmentLayers, variablePrefix } from "./environment.js";
import { type PendingLayer, treeLayer } from "./pending.js";
import { withFieldsOf } from "./schema.js";
import { type ReadContext, type Reader, readSource } from "./source.js";

/** `--set` or one of its kin, with what follows the flag. */
export interface Assignment {
  flag: "set" | "set-json" | "set-file" | "unset";
  text: string;
  /** In a bundle, the instance whose name stood before `text`. */
  instance?: string;
}

/** ytt's flags, weakest first. */
export interface YttInput {
  files?: readonly string[];
  env?: readonly string[];
  yamlEnv?: readonly string[];
  values?: readonly string[];
  yamlValues?: readonly string[];
  fileValues?: readonly string[];
}

/** Where an instance's values come from. */
export interface ValuesInput extends Reader {
  /** Ready-made layers under all others, such as a bundle's own values. */
  base?: readonly ValuesLayer[];
  /** Files, stores and ready-made layers, weakest first. `-` is stdin. */
  files?: readonly (string | ValuesLayer)[];
  ytt?: YttInput;
  /** Whether `TIMONI_<INSTANCE>_VALUES_<PATH>` is read, as it is by default. */
  fromEnv?: boolean;
  /** Weakest first. */
  assignments?: readonly Assignment[];
  /** How the lists of `base` and `files` meet earlier ones. */
  listMerge?: "index" | "replace";
  showSecrets?: boolean;
  /** Told each string from Vault or SOPS, unless secrets are shown, to keep it out of messages. */
  onSecret?: (text: string) => void;
}

export interface ValuesTarget {
  /** The instance. */
  name: string;
  /** The module's schema, alone or with some values in place. Asked only if a layer needs it. */
  schema(layers?: readonly ValuesLayer[]): Promise<ValuesSchema | undefined>;
}

export interface LoadedLayers {
  layers: ValuesLayer[];
  /** Keys that fit no field, and are missing from the layers. */
  problems: Problem[];
}

/** The same input, with the secrets that it brings also added to `secrets`. */
export function collectingSecrets(input: ValuesInput, secrets: Secrets): ValuesInput {
  const onSecret = (text: string) => {
    secrets.add(text);
    input.onSecret?.(text);
  };
  return { ...input, onSecret };
}

/** Reads all of an instance's values into layers, weakest first. */
export async function loadLayers(
  input: ValuesInput,
  target: ValuesTarget,
  context: ReadContext,
): Promise<LoadedLayers> {
  const unreadable: UserError[] = [];
  const pending = await readLayers(
    input,
    `${variablePrefix(target.name)}VALUES_`,
    unreadable,
    context,
  );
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
  const read = layers.slice(input.base?.length);
  if (input.onSecret && !input.showSecrets && read.some(({ secret }) => secret)) {
    for (const text of (await import("./secret-texts.js")).secretTexts(read)) input.onSecret(text);
  }
  const shown = input.showSecrets ? layers.map((layer) => ({ ...layer, revealed: true })) : layers;
  return { layers: shown, problems };
}

async function readLayers(
  input: ValuesInput,
  prefix: string,
  unreadable: UserError[],
  context: ReadContext,
): Promise<PendingLayer[]> {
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
      for (const document of await readSource(source, input, context)) {
        files.push(...(await documentLayers(document, { prefix }, context)));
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
    ...files.map((layer) =>
      input.listMerge === "replace" ? { ...layer, lists: input.listMerge } : layer,
    ),
    ...(ytt?.files ?? []),
    ...(ytt?.environment ?? []),
    ...(input.fromEnv === false ? [] : environmentLayers(prefix, context.env)),
    ...(ytt?.flags ?? []),
    ...assignments,
  ];
}

async function bindLayers(pending: PendingLayer[], target: ValuesTarget, { emit }: ReadContext) {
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
