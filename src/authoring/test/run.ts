import { join, resolve } from "node:path";
import { dig, equalJson, isObject, type Json, listOf } from "../../base/data/json.js";
import type { KubeObject } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { localPath } from "../../base/fs/paths.js";
import { replaceFile } from "../../base/fs/replace-file.js";
import { readTextFile } from "../../base/fs/text-file.js";
import type { RenderContext } from "../../engine/context.js";
import { prepareModule } from "../../module/prepare.js";
import { objectsToYaml } from "../../render/output.js";
import { renderInstance } from "../../render/pipeline.js";
import type { Source } from "../../render/source.js";
import { detectType } from "../../render/sources/detect.js";
import { moduleSource } from "../../render/sources/module.js";
import { openSource } from "../../render/sources/open.js";
import { objectsOf } from "../../render/types.js";
import { readValues } from "../../render/values.js";
import type { ValuesInput } from "../../values/input.js";
import { openOwnModule } from "../own-module.js";
import {
  casesFolder,
  expectedErrorFile,
  expectedObjectsFile,
  findTestCases,
  type TestCase,
} from "./cases.js";
import { compareObjects, type Difference, errorLines, linesOf, missingLines } from "./expected.js";

export interface TestOptions {
  path: string;
  package: string;
  /** Of the instance that each case builds. */
  name: string;
  namespace: string;
  /** The names of the cases to run; all when empty. */
  cases: readonly string[];
  /** Whether to rewrite the expectations that no longer hold. */
  update: boolean;
  listMerge?: ValuesInput["listMerge"];
}

type CaseOutcome =
  | { outcome: "passed" }
  | { outcome: "updated"; file: string }
  | { outcome: "differs"; file: string; difference: Difference }
  | { outcome: "failed"; error: UserError };

export type CaseResult = { name: string } & CaseOutcome;

/** What a case's values give. */
type CaseBuild = { objects: KubeObject[] } | { error: UserError };

/** Runs a local module's cases, in the order of their names. */
export async function* testModule(
  options: TestOptions,
  context: RenderContext,
): AsyncGenerator<CaseResult> {
  const path = localPath(options.path);
  const isChart =
    (await detectType(options.path, context.cwd)) === "chart" && !path.includes("://");
  const folder = isChart ? undefined : openOwnModule(options.path, context.cwd);
  const cases = chooseCases(findTestCases(resolve(context.cwd, path)), options);
  const source = folder
    ? moduleSource(await prepareModule(folder, options.package, context))
    : await openSource({ url: options.path }, context);
  for (const testCase of cases) {
    const verdict = await runCase(testCase, source, { ...options, path }, context).catch(
      (error: unknown) => {
        context.signal.throwIfAborted();
        if (error instanceof UserError) return { outcome: "failed", error } as const;
        throw error;
      },
    );
    yield { name: testCase.name, ...verdict };
  }
}

function chooseCases(all: TestCase[], { path, cases }: TestOptions): TestCase[] {
  if (all.length === 0) {
    throw caseError(
      `no test cases in ${join(path, casesFolder)}`,
      `write ${join(path, casesFolder, "NAME", "values.cue")}, then run with --update`,
    );
  }
  const names = all.map(({ name }) => name);
  const unknown = cases.find((name) => !names.includes(name));
  if (unknown !== undefined) {
    throw caseError(`no test case named ${unknown}`, `the cases are ${names.join(", ")}`);
  }
  return all.filter(({ name }) => cases.length === 0 || cases.includes(name));
}

async function runCase(
  { name, values, expectations }: TestCase,
  source: Source,
  options: TestOptions,
  context: RenderContext,
): Promise<CaseOutcome> {
  const pathOf = (file: string) => join(options.path, casesFolder, name, file);
  const [expectation, another] = expectations;
  if (another) throw caseError(`it has both ${expectation} and ${another}`, "delete one");
  const built = await build(values.map(pathOf), source, options, context);
  const fitting = "error" in built ? expectedErrorFile : expectedObjectsFile;

  // Not even --update turns one kind of case into the other: a broken module would then pass.
  if (expectation && expectation !== fitting) {
    if ("error" in built) throw built.error;
    const fix = `if that is right, delete ${pathOf(expectation)} and run with --update`;
    throw caseError("the build succeeded, but an error was expected", fix);
  }
  const file = pathOf(fitting);
  const verdict = await judge(built, expectation && file, context).catch((error: unknown) => {
    if (options.update && error instanceof UserError) return undefined;
    throw error;
  });
  if (verdict && (verdict.outcome === "passed" || !options.update)) return verdict;
  const text =
    "error" in built ? `${errorLines(built.error).join("\n")}\n` : objectsToYaml(built.objects);
  await replaceFile(file, context.cwd, text);
  return { outcome: "updated", file };
}

async function build(
  files: string[],
  source: Source,
  { name, namespace, listMerge }: TestOptions,
  context: RenderContext,
): Promise<CaseBuild> {
  const layers = await readValues(
    source,
    { name, namespace, values: { files, listMerge, fromEnv: false } },
    context,
  );
  const secret = layers.find((layer) => layer.secret);
  if (secret) {
    const message = `${secret.origin} holds secrets, which an expectation would have in the clear`;
    throw caseError(message, "give the case made-up values");
  }
  try {
    const request = {
      name,
      namespace,
      values: { base: layers, fromEnv: false },
      objectsOnly: true,
      validate: true,
      generated: "placeholder" as const,
    };
    const { render, external, again } = await renderInstance(source, request, context);
    const twin = external?.randomValues[0] ? await again({ external, alter: "random" }) : render;
    return { objects: withoutRandom(objectsOf(render), objectsOf(twin)) as KubeObject[] };
  } catch (error) {
    // A timeout or a limit says nothing of the module.
    if (error instanceof UserError && /^(INVALID_|VALIDATION$)/.test(error.code)) return { error };
    throw error;
  }
}

/** What differs in a render with other random values cannot be expected. */
function withoutRandom(value: Json | undefined, twin: Json | undefined): Json | undefined {
  if (equalJson(value, twin)) return value;
  if (Array.isArray(value))
    return value.map((it, at) => withoutRandom(it, listOf(twin)[at]) ?? null);
  if (!isObject(value)) return "(random)";
  const fields = Object.entries(value).map(([key, it]) => [key, withoutRandom(it, dig(twin, key))]);
  return Object.fromEntries(fields) as Json;
}

async function judge(built: CaseBuild, file: string | undefined, { cwd }: RenderContext) {
  const record = "record what it gives now with --update";
  if (!file) throw caseError(`it has no ${expectedObjectsFile} or ${expectedErrorFile}`, record);
  const text = await readTextFile(file, cwd);
  if ("objects" in built) {
    const difference = compareObjects({ file, text }, built.objects);
    return difference
      ? ({ outcome: "differs", file, difference } as const)
      : ({ outcome: "passed" } as const);
  }
  if (linesOf(text).length === 0) throw caseError(`${file} is empty`, record);
  if (missingLines(text, built.error).length === 0) return { outcome: "passed" } as const;
  const [expected = "", rendered = ""] = [linesOf(text), errorLines(built.error)].map(
    (lines) => `${lines.join("\n")}\n`,
  );
  return { outcome: "differs", file, difference: { expected, rendered } } as const;
}

function caseError(message: string, fix: string): UserError {
  return new UserError({ code: "TEST_CASE", message, fix });
}
