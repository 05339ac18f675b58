import { type Notice, warning } from "../base/context.js";
import { distinct } from "../base/data/collections.js";
import { formatRef, type KubeObject, refOf } from "../base/data/object.js";
import { type Problem, ProblemList } from "../base/errors.js";
import { nearest } from "../base/suggest.js";
import type { ObjectOrigin } from "./source.js";

const prefix = "action.timoni.sh";
const shortPrefix = "timoni.sh";
const switches = ["force", "one-off", "prune", "wait"];
// The values of the others are checked where they are read.
const names = [...switches, "ignore", "hook", "hook-weight", "hook-delete-policy"];

type Fault = Problem & { key: string };

/** Refuses a mistyped `action.timoni.sh` key or value, which would leave an object unprotected. */
export function checkActions(
  origins: ReadonlyMap<KubeObject, ObjectOrigin>,
  emit: (notice: Notice) => void,
): void {
  const faults = [...origins].flatMap(([object, { at }]) => {
    const { annotations = {}, labels = {} } = object.metadata;
    return [annotations, labels]
      .flatMap((map) => Object.entries(map ?? {}))
      .flatMap(([key, value]) => faultOf(key, value) ?? [])
      .map((it) => ({ ...it, at, message: `${formatRef(refOf(object))} ${it.message}` }));
  });
  // Published modules have keys such as timoni.sh/prune, and must still build.
  const isTolerated = ({ key }: Fault) => key.startsWith(`${shortPrefix}/`);
  for (const { message, at, fix } of distinct(faults.filter(isTolerated), ({ key }) => key))
    emit(warning(`${message}, which has no effect`, { at, fix }));
  const problems = faults
    .filter((it) => !isTolerated(it))
    .slice(0, 20)
    .map(({ key: _, ...it }) => it);
  if (problems.length === 0) return;
  throw new ProblemList({ code: "INVALID_OBJECT", message: "build failed", problems });
}

function faultOf(key: string, value: string): Fault | undefined {
  const [domain = "", name = ""] = key.split("/");
  if (domain !== prefix && domain !== shortPrefix && !nearest(domain, [prefix])) return undefined;
  const meant = names.includes(name) ? name : nearest(name, names);
  if (!meant) return undefined;
  if (key !== `${prefix}/${meant}`)
    return { key, message: `has the unknown key ${key}`, fix: `write ${prefix}/${meant}` };
  if (!switches.includes(name) || /^(en|dis)abled$/i.test(value)) return undefined;
  // The value is not quoted, because it may come from a secret.
  return { key, message: `has an unknown value for ${key}`, fix: 'write "enabled" or "disabled"' };
}
