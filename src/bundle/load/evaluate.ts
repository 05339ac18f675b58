import { UserError } from "../../base/errors.js";
import { withoutLiterals } from "../../base/secrets.js";
import {
  type DocumentSpec,
  type EvaluatedDocument,
  evaluateDocument,
  type Injected,
  type Probed,
  probeDocument,
} from "../../engine/cue/document.js";
import { CueError, type Diagnostic } from "../../engine/diagnostics.js";
import type { ModuleContext } from "../../module/context.js";
import { callOnDocument, documentProblems, schemaOf } from "../../runtime/document.js";
import type { Variable } from "../../runtime/extract.js";
import type { BundleSource } from "./source.js";

export type Filling = Variable | Extract<Injected, { standIn: string }>;

/** What to inject, by `runtime:NAME` and `output:INSTANCE.NAME`. A field without an entry is left as it is. */
export type Fillings = ReadonlyMap<string, Filling>;

export const unknown: Filling = { standIn: "unknown" };
export const sample: Filling = { standIn: "sample" };

function isSecret(filling: Filling): boolean {
  return "secret" in filling && filling.secret === true;
}

export function isTransient(fillings: Fillings): boolean {
  return [...fillings.values()].some((it) => "transient" in it && it.transient);
}

/** The same with the secrets unknown, or undefined if there are none. */
export function blindfold(fillings: Fillings): Fillings | undefined {
  if (![...fillings.values()].some(isSecret)) return undefined;
  return new Map([...fillings].map(([key, it]) => [key, isSecret(it) ? unknown : it]));
}

/** The parts of an engine call that every operation on a bundle has. */
export function bundleCall(fillings: Fillings) {
  const variables: DocumentSpec["variables"] = Object.fromEntries(
    [...fillings].map(([key, it]) => [key, "text" in it ? { text: it.text, json: it.json } : it]),
  );
  const secret = [...fillings.values()].some(isSecret) || isTransient(fillings);
  return { request: { schema: schemaOf("bundle"), variables }, secret };
}

/** Throws the engine's own `CueError`, for `explainFailure`. */
export function evaluateRaw(
  source: BundleSource,
  { fillings, print }: { fillings: Fillings; print?: boolean },
  context: ModuleContext,
): Promise<EvaluatedDocument> {
  const { request, secret } = bundleCall(fillings);
  const call = { name: "bundle", request: { ...request, field: "bundle", print }, secret };
  return callOnDocument(source, { ...call, run: evaluateDocument }, context);
}

export function probe(
  source: BundleSource,
  { fillings, paths }: { fillings: Fillings; paths: string[][] },
  context: ModuleContext,
): Promise<Probed[]> {
  const { request, secret } = bundleCall(fillings);
  const call = { name: "bundle-probe", request: { ...request, paths }, secret };
  return callOnDocument(source, { ...call, run: probeDocument }, context).catch(
    explainFailure(source, fillings, context),
  );
}

/** For `catch`: words a failure of the engine, with nothing in it that came from a secret. */
export function explainFailure(source: BundleSource, fillings: Fillings, context: ModuleContext) {
  return async (error: unknown): Promise<never> => {
    if (!(error instanceof CueError)) throw error;
    const { stage, diagnostics } = error;
    if (stage === "inject") throw injectionError(diagnostics, fillings);
    if (stage === "parse")
      throw bundleError("failed to parse bundle", documentProblems(diagnostics));
    const shown = await concealed(diagnostics, { source, fillings }, context);
    throw bundleError("failed to build bundle", documentProblems(shown));
  };
}

export function bundleError(message: string, problems: UserError["problems"]): UserError {
  return new UserError({ code: "INVALID_BUNDLE", message, problems });
}

function injectionError(diagnostics: readonly Diagnostic[], fillings: Fillings): UserError {
  const problems = diagnostics.map(({ message, path, places: [at] }) => {
    const filling = fillings.get(path.join(":"));
    const fromValue = filling && "source" in filling && !message.includes("unknown type");
    return { at, message, fix: fromValue ? `correct ${path[1]} in ${filling.source}` : undefined };
  });
  const file = problems[0]?.at?.file;
  return bundleError(`failed to parse bundle: failed to inject ${file}`, problems);
}

/** A fault that is the same without the secrets owes nothing to them, and is shown whole. */
export async function concealed(
  diagnostics: readonly Diagnostic[],
  { source, fillings }: { source: BundleSource; fillings: Fillings },
  context: ModuleContext,
): Promise<readonly Diagnostic[]> {
  const blind = blindfold(fillings);
  if (!blind || source.revealed) return diagnostics;
  const innocent = await evaluateRaw(source, { fillings: blind }, context).then(
    ({ incomplete }) => incomplete,
    (error: unknown) => {
      if (!(error instanceof CueError)) throw error;
      return error.diagnostics;
    },
  );
  const messages = new Set(innocent.map(({ message }) => message));
  return diagnostics.map((it) =>
    messages.has(it.message) ? it : { ...it, message: withoutLiterals(it.message) },
  );
}
