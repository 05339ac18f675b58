import { type Place, type Problem, UserError } from "../base/errors.js";
import { displayPath, type Workspace } from "./workspace.js";

/** A place as the bridge reports it. */
export interface RawPlace extends Place {
  /** It is in a values layer, and `file` is that layer's origin and no workspace path. */
  given?: boolean;
  /** The value there must not be shown. */
  secret?: boolean;
}

/** One of CUE's errors, in its own words. */
export interface Diagnostic {
  message: string;
  /** The labels that lead to the field, quoted where CUE would quote them. */
  path: string[];
  places: RawPlace[];
  /** Beside a field that is not allowed, those that are. */
  known?: string[];
  /** The next step, where the bridge knows it. */
  fix?: string;
}

export interface Failure {
  /** Which step of the operation failed, such as `load`, `values` or `evaluate`. */
  stage: string;
  diagnostics: Diagnostic[];
}

/** CUE refused its input. Places name files as the user would; `problems` is ready to show. */
export class CueError extends UserError implements Failure {
  readonly stage: string;
  readonly diagnostics: Diagnostic[];

  constructor({ stage, diagnostics }: Failure, workspace?: Workspace) {
    const shown = diagnostics.map((diagnostic) => ({
      ...diagnostic,
      message: displayPaths(withoutYamlText(diagnostic.message), workspace),
      places: diagnostic.places.map((place) => displayPlace(place, workspace)),
    }));
    const problems = shown.slice(0, 10).map(plainProblem);
    const [only] = problems;
    super(
      only && problems.length === 1
        ? { code: "CUE", ...only }
        : { code: "CUE", message: "evaluation failed", problems },
    );
    this.stage = stage;
    this.diagnostics = shown;
  }
}

export function displayPlace(place: RawPlace, workspace?: Workspace): RawPlace {
  return place.given ? place : { ...place, file: displayPath(place.file, workspace) };
}

/** An unquoted password that starts with `*` or `!` is an alias or a tag to YAML. */
function withoutYamlText(message: string): string {
  return message
    .replace(
      /unknown anchor '.*' referenced/,
      "an alias has no anchor: quote text that starts with *",
    )
    .replace(/cannot unmarshal tag ".*"/, "unknown tag: quote text that starts with !")
    .replace(/cannot decode ".*" as (!!\w+).*/, "the value is no $1");
}

function displayPaths(message: string, workspace?: Workspace): string {
  return message.replace(/(?<=^|[\s"(])\/[^\s":,)]+/g, (path) => displayPath(path, workspace));
}

function plainProblem({ message, path, places: [at] }: Diagnostic): Problem {
  return { at, message: path.length > 0 ? `${path.join(".")}: ${message}` : message };
}
