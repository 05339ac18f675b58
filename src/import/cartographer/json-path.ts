import { dig, isObject, type Json } from "../../base/data/json.js";
import type { Place } from "../../base/errors.js";
import { atom, binary, call, type Code, cue, join, operand, ref } from "../cue/code.js";
import { scalar } from "../cue/literal.js";
import { unusedName } from "../cue/names.js";
import { select } from "../cue/struct.js";
import { refuse } from "../refusals.js";

/** Every item, or those whose field at `keys` exists and passes the comparison. */
interface Filter {
  keys: string[];
  comparison?: { operator: string; value: string | number | boolean };
}

/** A key, an index, or a choice among items. */
export type Step = string | number | Filter;

const keyPattern = String.raw`(?:\\[^]|[^\s\\.,[\]$@{}()=!<>'"])+`;
const stepPattern = new RegExp(
  [
    String.raw`(?<every>\.\*|\[\*\])`,
    String.raw`\.(?<key>${keyPattern})`,
    String.raw`\['(?<quoted>[^']+)'\]`,
    String.raw`\[(?<index>-?\d{1,9})\]`,
    String.raw`\[\?\(\s*@(?<tested>(?:\.${keyPattern})*)\s*(?:(?<operator>[=!<>]=|[<>])\s*(?<literal>"[^"\\]*"|'[^'\\]*'|-?(?:0|[1-9]\d{0,14})(?:\.\d+)?|true|false)\s*)?\)\]`,
  ].join("|"),
  "y",
);

/** Dots part keys unless they are escaped, even between quotes. */
function keysIn(text: string): string[] {
  return (text.match(/(?:\\[^]|[^.\\])+/g) ?? []).map((key) => key.replace(/\\([^])/g, "$1"));
}

/** Reads kubectl's JSONPath, less what can only match several values: `..`, slices and unions. */
export function parsePath(source: string, at: Place): Step[] {
  const bare = source.replace(/^\{([^]*)\}$/, "$1").replace(/^\$/, "");
  const text = /^[.[]/.test(bare) ? bare : `.${bare}`;
  const steps: Step[] = [];
  for (stepPattern.lastIndex = 0; stepPattern.lastIndex < text.length;) {
    const groups = stepPattern.exec(text)?.groups;
    if (!groups) {
      const fix = 'use keys, indexes and filters such as [?(@.type=="Ready")]';
      refuse(at, `the path ${JSON.stringify(source)}`, fix);
    }
    const { key, quoted, index, tested = "", operator, literal = "" } = groups;
    const value = /^["']/.test(literal)
      ? literal.slice(1, -1)
      : operator && (JSON.parse(literal) as number);
    if (key ?? quoted) steps.push(...keysIn(key ?? quoted ?? ""));
    else if (index) steps.push(Number(index));
    else
      steps.push({
        keys: keysIn(tested),
        comparison: operator ? { operator, value: value ?? "" } : undefined,
      });
  }
  return steps;
}

/** Whether the path names one place, with no choice among items. */
export function isPlain(steps: readonly Step[]): steps is readonly (string | number)[] {
  return steps.every((step) => typeof step !== "object");
}

function follow(from: Code, step: string | number): Code {
  if (typeof step === "string") return select(from, step);
  const index = step < 0 ? binary(call("len", from), "-", atom(String(-step))) : atom(String(step));
  return cue`${operand(from)}[${index}]`;
}

/** A CUE list of everything that the path matches. It is never an error. */
export function matchesOf(root: Code, steps: readonly Step[]): Code {
  const clauses: Code[] = [];
  let [current, checked] = [root, root];
  // A condition always has a type and a status, so those need no check.
  let isCondition = false;
  const check = (code: Code) => {
    const isSure = code === checked || (isCondition && /^\w+\.(type|status)$/.test(code.text));
    if (!isSure) clauses.push(cue`if ${code} != _|_`);
  };
  for (const step of steps) {
    if (typeof step !== "object") {
      current = follow(current, step);
      continue;
    }
    const item = ref(unusedName("item", root, ...clauses));
    clauses.push(cue`if (*${current} | null) != null for ${item} in ${current}`);
    isCondition = current.text.endsWith(".conditions") && step.keys.join() === "type";
    current = checked = item;
    const tested = select(item, ...step.keys);
    check(tested);
    const { comparison } = step;
    if (comparison)
      clauses.push(cue`if ${binary(tested, comparison.operator, scalar(comparison.value))}`);
  }
  check(current);
  return cue`[${join([...clauses, clauses.length > 0 ? cue`{${current}}` : current], " ")}]`;
}

/** The value at a path. Anything but exactly one match is an error, as in Cartographer. */
export function valueAt(root: Code, steps: readonly Step[]): Code {
  return isPlain(steps) ? steps.reduce(follow, root) : cue`(${matchesOf(root, steps)} & [_])[0]`;
}

/** The value at a path, or null unless it has exactly one match. */
export function valueOrNull(root: Code, steps: readonly Step[]): Code {
  return cue`(*${valueAt(root, steps)} | null)`;
}

/** What the path matches in data. */
export function evaluatePath(root: Json | undefined, steps: readonly Step[]): Json[] {
  const present = (value: Json | undefined) => (value === undefined ? [] : [value]);
  return steps.reduce<Json[]>(
    (values, step) =>
      values.flatMap((value) => {
        if (typeof step === "string") return present(dig(value, step));
        if (typeof step === "number")
          return present(Array.isArray(value) ? value.at(step) : undefined);
        const items = Array.isArray(value) ? value : isObject(value) ? Object.values(value) : [];
        return items.flatMap(present).filter((item) => passes(dig(item, ...step.keys), step));
      }),
    present(root),
  );
}

function passes(found: Json | undefined, { comparison }: Filter): boolean {
  if (!comparison || found === undefined) return found !== undefined;
  const { operator, value } = comparison;
  if (found === value) return /^[=<>]=$/.test(operator);
  if (operator === "!=" || found === null || typeof found !== typeof value)
    return operator === "!=";
  return operator.startsWith(found < value ? "<" : ">");
}
