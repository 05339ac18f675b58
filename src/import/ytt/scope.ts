import type { Place } from "../../base/errors.js";
import { atom, type Code, cue, ref } from "../cue/code.js";
import { helperNames } from "../cue/helpers.js";
import { camelCase, Names } from "../cue/names.js";
import { Refusal, type Refusals, refuse } from "../refusals.js";
import type { SourceFile } from "../sources.js";
import type { Statement, StatementOf } from "./syntax.js";
import type { Value } from "./value.js";

export type Binding =
  /** `inLoop`: its code means something only inside a loop. */
  | { kind: "value"; value: Value; inLoop?: boolean }
  | { kind: "function"; definition: StatementOf<"def">; home: Scope; defaults: Map<string, Value> }
  | { kind: "library"; name: string }
  /** Reading it is refused: for this reason, or for one that has been reported. */
  | { kind: "refused"; why?: string };

export interface Variable {
  name: string;
  code: Code;
}

/** A file that templates can load or read. Other files have no statements. */
export interface Unit {
  source: SourceFile;
  statements?: Statement[];
}

/** What the files of one conversion share. */
export class Program {
  /** Top-level declarations that came from each file: constants and functions. */
  readonly declarations = new Map<Unit, Code[]>();
  /** Variables of files that depend on data values. Whatever uses one repeats it as a `let`. */
  readonly variables: Variable[] = [];
  readonly names = new Names(helperNames);
  readonly localNames = new Set<string>();
  /** The name of each converted function, by its code. */
  readonly functions = new Map<string, string>();
  readonly loaded = new Map<Unit, Scope | "loading">();
  readonly calls: StatementOf<"def">[] = [];
  callCount = 0;
  /** Counts operations that can fail, to tell whether `a and b` must stop at `a`. */
  hazards = 0;

  constructor(
    readonly units: readonly Unit[],
    readonly refusals: Refusals,
    /** `data.values`, which data values themselves cannot use. */
    readonly root?: Value,
    /** Gives the fields of `data.values`, where they are no fields of the config. */
    readonly rootField?: (name: string, at: Place) => Value,
  ) {}

  declare(unit: Unit, declaration: Code): void {
    this.declarations.set(unit, [...(this.declarations.get(unit) ?? []), declaration]);
  }
}

/** Where a variable's `let` goes. In a branch there is no place, and the variable is written out. */
type Home = "file" | "branch" | Variable[];

/** The variables at one point of a file or a function. */
export class Scope {
  home: Home = "file";
  inLoop = false;
  /** Whether the code may not run, so that what would fail in it is no reason to refuse. */
  guarded = false;

  constructor(
    readonly program: Program,
    readonly unit: Unit,
    public bindings = new Map<string, Binding>(),
    /** For loop variables, parameters and `let`s. */
    public names = Names.forIdentifiers("config", "out"),
  ) {}

  /** Runs `convert` with other settings, and then goes back to the present ones. */
  within<T>(
    settings: Partial<Pick<Scope, "home" | "inLoop" | "guarded" | "bindings" | "names">>,
    convert: () => T,
  ): T {
    const before = Object.keys(settings).map((key) => [key, this[key as keyof typeof settings]]);
    Object.assign(this, settings);
    try {
      return convert();
    } finally {
      Object.assign(this, Object.fromEntries(before));
    }
  }

  lookup(name: string, at: Place): Exclude<Binding, { kind: "refused" }> | undefined {
    const binding = this.bindings.get(name);
    if (binding?.kind !== "refused") return binding;
    if (!binding.why) throw new Refusal();
    return refuse(at, `${name}, ${binding.why}`, "compute it with a list comprehension");
  }

  /** Binds a name to code as it is, such as a loop's variable. */
  bind(name: string, value: Value): void {
    this.bindings.set(name, { kind: "value", value, inLoop: this.inLoop });
  }

  /** A `lazy` variable may be invalid as long as nothing uses it, which only a `let` allows. */
  assign(name: string, value: Value, { lazy = false } = {}): void {
    const { home, program } = this;
    if (home === "branch" || (/^\w+$/.test(value.code.text) && value.code.refs.size > 0)) {
      return this.bind(name, value);
    }
    const wanted = `_${camelCase(name)}`;
    const own = home === "file" ? program.names.take(wanted) : this.localName(wanted);
    const { code, type, known } = value;
    const needsConfig =
      code.refs.has("config") || program.variables.some((v) => code.refs.has(v.name));
    if (home !== "file") home.push({ name: own, code });
    else if (lazy || needsConfig) program.variables.push({ name: own, code });
    else program.declare(this.unit, cue`${atom(own)}: ${code}`);
    this.bind(name, { code: ref(own), type, known });
  }

  /** CUE lets no `let` share a name with a field around it, but two functions may share one. */
  private localName(wanted: string): string {
    const { names, localNames } = this.program;
    let name = this.names.take(wanted);
    while (names.has(name) && !localNames.has(name)) name = this.names.take(wanted);
    names.reserve(name);
    localNames.add(name);
    return name;
  }
}

/** The `let`s for those of `variables` that `users` need. CUE allows no unused one. */
export function letsFor(variables: readonly Variable[], users: readonly Code[]): Code[] {
  const needed = new Set(users.flatMap(({ refs }) => [...refs]));
  const lets: Code[] = [];
  for (const { name, code } of [...variables].reverse()) {
    if (!needed.has(name)) continue;
    for (const used of code.refs) needed.add(used);
    lets.unshift(cue`let ${atom(name)} = ${code}`);
  }
  return lets;
}
