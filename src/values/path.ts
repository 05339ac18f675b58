import { type Place, UserError } from "../base/errors.js";
import { limitError, limits } from "../base/limits.js";

/** Field names and list indexes. */
export type ValuePath = readonly (string | number)[];

const quoted = String.raw`"(?:[^"\\]|\\.)*"`;
const bare = String.raw`(?:[^.[\]"=\\]|\\.)+`;
const firstStep = new RegExp(`(${quoted})|(${bare})|\\[(${quoted})\\]`, "ys");
const nextStep = new RegExp(`\\.(${quoted})|\\.(${bare})|\\[(${quoted})\\]|\\[(\\d{1,9})\\]`, "ys");

/** Reads as much of a path such as `a.b[0]."c.d"` as there is. `\.` is a dot too, as in Helm. */
export function readPath(text: string): { path: ValuePath; rest: string } {
  const path: (string | number)[] = [];
  let offset = 0;
  for (let step = firstStep; ; step = nextStep) {
    step.lastIndex = offset;
    const [whole, dotted, name, bracketed, index] = step.exec(text) ?? [];
    const key = name?.replace(/\\(.)/gs, "$1") ?? unquote(dotted ?? bracketed);
    if (!whole || (key === undefined && index === undefined)) break;
    path.push(key ?? Number(index));
    offset += whole.length;
  }
  return { path, rest: text.slice(offset) };
}

function unquote(text: string | undefined): string | undefined {
  try {
    return text === undefined ? undefined : (JSON.parse(text) as string);
  } catch {
    return undefined;
  }
}

/** The form that `readPath` reads. */
export function formatPath(path: ValuePath): string {
  const steps = path.map((step, position) => {
    if (typeof step === "number") return `[${step}]`;
    return (position > 0 ? "." : "") + (/^[\w$-]+$/.test(step) ? step : JSON.stringify(step));
  });
  return steps.join("");
}

export function checkDepth(depth: number, at: Place): void {
  if (depth <= limits.nesting) return;
  const { code, message } = limitError("values are nested deeper than", `${limits.nesting} levels`);
  throw new UserError({ code, message, at });
}
