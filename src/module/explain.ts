import { type Notice, warning } from "../base/context.js";
import { formatPlace, type Problem, ProblemList, UserError } from "../base/errors.js";
import { nearest } from "../base/suggest.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import {
  type CueError,
  type Diagnostic,
  displayPlace,
  type RawPlace,
} from "../engine/diagnostics.js";
import { firstCauses } from "./first-causes.js";
import { type IgnoredFile, ignoredFiles } from "./ignored-files.js";
import type { PreparedModule } from "./prepare.js";

const mostProblems = 20;

interface Evaluation {
  layers: readonly ValuesLayer[];
  valuesHint?: string;
  module?: PreparedModule;
}

/** Turns CUE's error list into its first causes, each at the line that the user can change. */
export function explainFailure(error: CueError, evaluation: Evaluation): UserError {
  const causes = firstCauses(error.diagnostics);
  const problems = withIgnoredFiles(causes.slice(0, mostProblems), evaluation);
  if (causes.length > mostProblems) {
    problems.push({ message: `and ${causes.length - mostProblems} more` });
  }
  const inValues = error.stage === "values" || causes.every(({ path }) => path[0] === "values");
  const code = inValues ? "INVALID_VALUES" : "INVALID_MODULE";
  return new ProblemList({ code, message: "build failed", problems });
}

/** A name that is unknown because its file was left out is reported as that file's fault. */
function withIgnoredFiles(causes: readonly Diagnostic[], evaluation: Evaluation): Problem[] {
  const ignored = evaluation.module ? ignoredFiles(evaluation.module) : [];
  const blamed = new Set<IgnoredFile>();
  const problems = causes.map((cause) => {
    const problem = toProblem(cause, evaluation);
    const name = unknownName(cause);
    const file = name && ignored.find(({ text }) => declares(text, name));
    if (!file) return problem;
    blamed.add(file);
    return { ...problem, fix: undefined };
  });
  return [...[...blamed].map(({ at, message, fix }) => ({ at, message, fix })), ...problems];
}

function unknownName({ message, path }: Diagnostic): string | undefined {
  if (message.endsWith("field not allowed")) return path.at(-1)?.replaceAll('"', "");
  const found = /reference "(.+)" not found|undefined field: (\S+)|field not found: (\w+)/.exec(
    message,
  );
  return found?.slice(1).find(Boolean);
}

function declares(text: string, name: string): boolean {
  return ["", "?", "!", '"', '"?', '"!'].some((mark) => text.includes(`${name}${mark}:`));
}

/** Words what the engine found doubtful while merging. */
export function valuesWarnings(
  diagnostics: readonly Diagnostic[] | undefined,
  { sources: { mounts } }: PreparedModule,
): Notice[] {
  return (diagnostics ?? []).map(({ message, path, places, fix }) => {
    const [at, other] = places.map((place) => displayPlace(place, { mounts }));
    const text = other ? `${message} (${formatPlace(other)})` : message;
    return warning(path.length > 0 ? `${path.join(".")}: ${text}` : text, { at, fix });
  });
}

function toProblem(diagnostic: Diagnostic, evaluation: Evaluation): Problem {
  const places = diagnostic.places
    .filter(({ file }) => !file.endsWith("timoni.schema.cue"))
    .sort((a, b) => placeRank(a) - placeRank(b));
  const [at, ...related] = places.map(({ file, line, column }) => ({ file, line, column }));
  const text = conceal(diagnostic, evaluation.layers);
  const others = [...new Set(related.map(formatPlace))].slice(0, 3);
  return {
    at,
    message: diagnostic.path.length > 0 ? `${diagnostic.path.join(".")}: ${text}` : text,
    notes: others.length > 0 ? [`see ${others.join(", ")}`] : undefined,
    fix: diagnostic.fix ?? suggestFix(diagnostic, evaluation),
  };
}

/** The user's values first, then the module's values, its own files, and what it has vendored. */
function placeRank({ file, given }: RawPlace): number {
  if (given) return 0;
  if (/(^|\/)cue\.mod\/(gen|pkg|usr)\/|^(k8s\.io|timoni\.sh)\//.test(file)) return 4;
  if (/(^|\/)(debug_)?values\.cue$/.test(file)) return 1;
  return /(^|\/)timoni\.cue$/.test(file) ? 3 : 2;
}

const secretName =
  /pass(word|wd|phrase)|secret$|token$|credentials?$|(api|access|private|secret)[-_]?key$/i;
const literal = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|(?<![\w.>=<])-?\d[\d._]*\b(?! errors)/g;

/** Keeps the literals out of a message that may quote a secret. */
function conceal({ message, path, places }: Diagnostic, layers: readonly ValuesLayer[]): string {
  if (layers.some(({ revealed }) => revealed)) return message;
  // A secret can reach any field through the module's templates.
  const tainted =
    places.some(({ secret }) => secret) ||
    (layers.some(({ secret }) => secret) && !places.some(({ given }) => given));
  const named =
    path.some((label) => /^(stringData|password)$/.test(label)) ||
    secretName.test(path.at(-1)?.replaceAll('"', "") ?? "");
  if (!tainted && !named) return message;
  return message.replace(literal, (text, offset: number) =>
    /([=!]~|\w\()$/.test(message.slice(0, offset)) && !tainted ? text : "***",
  );
}

function suggestFix(
  { message, path, known, places }: Diagnostic,
  { valuesHint = "with -f or --set" }: Evaluation,
): string | undefined {
  const field = path.at(-1)?.replaceAll('"', "") ?? "";
  const isValue = path[0] === "values";
  if (message.endsWith("field not allowed")) {
    const guess = nearest(field, known ?? []);
    if (guess) return `did you mean ${guess}?`;
    const listed =
      known?.length && known.length <= 25 ? `; the fields here are ${known.join(", ")}` : "";
    return `remove it${listed}`;
  }
  if (isValue && /^(incomplete value|field is required)/.test(message)) {
    return `give ${path.slice(1).join(".")} a value, ${valuesHint}`;
  }
  if (message === "field not found: values") return 'put the values under a top-level "values" key';
  if (/^no tag for "(name|namespace)"/.test(message)) {
    return "a module takes its instance's name and namespace with @tag(name) and @tag(namespace)";
  }
  if (message.includes("cannot find package") || message.includes("cannot find module providing")) {
    return 'check the import path, or vendor the package with "timoni mod vendor"';
  }
  const types = /mismatched types (\w+) and (\w+)/.exec(message)?.slice(1) ?? [];
  if (types.includes("float") && types.includes("int")) {
    const isWhole = /(?<![\w.])\d+\.0*(?!\d)/.test(message);
    if (/\bfloat\b.*\(mismatched/.test(message)) return "write it with a decimal point, as in 1.0";
    return isWhole ? 'remove the ".0": to CUE, that makes it a float' : "give a whole number";
  }
  if (!places.some(({ given }) => given)) {
    const wantsText = /\bstring\b.*\(mismatched/.test(message) && !isValue;
    const isScalar = types.some((type) => /^(int|float|number|bool)$/.test(type));
    return wantsText && isScalar ? 'make it a string, as in "\\(x)"' : undefined;
  }
  if (!types.includes("string") || !types.some((type) => /int|float|number|bool/.test(type))) {
    return undefined;
  }
  if (/"(-?[\d.]+|true|false)"/.test(message)) return "remove the quotes";
  return /\bstring\b.*\(mismatched/.test(message) ? "put the value in quotes" : undefined;
}
