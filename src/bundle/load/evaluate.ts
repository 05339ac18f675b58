import { ProblemList, UserError } from "../../base/errors.js";
import { withoutLiterals } from "../../base/secrets.js";
import type { RenderContext } from "../../engine/context.js";
import {
  type DocumentSpec,
  type EvaluatedDocument,
  evaluateDocument,
  type Injected,
  type Probed,
  probeDocument,
} from "../../engine/cue/document.js";
import { CueError, type Diagnostic } from "../../engine/diagnostics.js";
import { callOnDocument, documentProblems, schemaOf } from "../../runtime/document.js";
import type { Variable } from "../../runtime/extract.js";
import type { BundleSource } from "./source.js";

export type Injection = Variable | Extract<Injected, { standIn: string }>;

/** What to inject, by `runtime:NAME` and `output:INSTANCE.NAME`. A field without an entry is left as it is. */
export type Injections = ReadonlyMap<string, Injection>;

export const unknown: Injection = { standIn: "unknown" };
export const sample: Injection = { standIn: "sample" };

function isSecret(injection: Injection): boolean {
  return "secret" in injection && injection.secret === true;
}

export function isTransient(injections: Injections): boolean {
  return [...injections.values()].some((it) => "transient" in it && it.transient);
}

/** The same with the secrets unknown, or undefined if there are none. */
export function withSecretsUnknown(injections: Injections): Injections | undefined {
  if (![...injections.values()].some(isSecret)) return undefined;
  return new Map([...injections].map(([key, it]) => [key, isSecret(it) ? unknown : it]));
}

/** The parts of an engine call that every operation on a bundle has. */
export function bundleCall(injections: Injections) {
  const variables: DocumentSpec["variables"] = Object.fromEntries(
    [...injections].map(([key, it]) => [key, "text" in it ? { text: it.text, json: it.json } : it]),
  );
  const secret = [...injections.values()].some(isSecret) || isTransient(injections);
  return { request: { schema: schemaOf("bundle"), variables }, secret };
}

/** Throws the engine's own `CueError`, for `explainFailure`. */
export function evaluateRaw(
  source: BundleSource,
  { injections, print }: { injections: Injections; print?: boolean },
  context: RenderContext,
): Promise<EvaluatedDocument> {
  const { request, secret } = bundleCall(injections);
  const call = { name: "bundle", request: { ...request, field: "bundle", print }, secret };
  return callOnDocument(source, { ...call, run: evaluateDocument }, context);
}

export function probe(
  source: BundleSource,
  { injections, paths }: { injections: Injections; paths: string[][] },
  context: RenderContext,
): Promise<Probed[]> {
  const { request, secret } = bundleCall(injections);
  const call = { name: "bundle-probe", request: { ...request, paths }, secret };
  return callOnDocument(source, { ...call, run: probeDocument }, context).catch(
    explainFailure(source, injections, context),
  );
}

/** For `catch`: words a failure of the engine, with nothing in it that came from a secret. */
export function explainFailure(
  source: BundleSource,
  injections: Injections,
  context: RenderContext,
) {
  return async (error: unknown): Promise<never> => {
    if (!(error instanceof CueError)) throw error;
    const { stage, diagnostics } = error;
    if (stage === "inject") throw injectionError(diagnostics, injections);
    if (stage === "parse")
      throw bundleError("failed to parse bundle", documentProblems(diagnostics));
    const shown = await concealed(diagnostics, { source, injections }, context);
    throw bundleError("failed to build bundle", documentProblems(shown));
  };
}

export function bundleError(message: string, problems: UserError["problems"]): UserError {
  return new ProblemList({ code: "INVALID_BUNDLE", message, problems });
}

function injectionError(diagnostics: readonly Diagnostic[], injections: Injections): UserError {
  const problems = diagnostics.map(({ message, path, places: [at] }) => {
    const injection = injections.get(path.join(":"));
    const fromValue = injection && "source" in injection && !message.includes("unknown type");
    return {
      at,
      message,
      fix: fromValue ? `correct ${path[1]} in ${injection.source}` : undefined,
    };
  });
  const file = problems[0]?.at?.file;
  return bundleError(`failed to parse bundle: failed to inject ${file}`, problems);
}

/** An error that also occurs without the secrets cannot quote them, so it is shown in full. */
export async function concealed(
  diagnostics: readonly Diagnostic[],
  { source, injections }: { source: BundleSource; injections: Injections },
  context: RenderContext,
): Promise<readonly Diagnostic[]> {
  const blind = withSecretsUnknown(injections);
  if (!blind || context.scope.secrets.revealed) return diagnostics;
  const withoutSecrets = await evaluateRaw(source, { injections: blind }, context).then(
    ({ incomplete }) => incomplete,
    (error: unknown) => {
      if (!(error instanceof CueError)) throw error;
      return error.diagnostics;
    },
  );
  const messages = new Set(withoutSecrets.map(({ message }) => message));
  return diagnostics.map((it) =>
    messages.has(it.message) ? it : { ...it, message: withoutLiterals(it.message) },
  );
}
