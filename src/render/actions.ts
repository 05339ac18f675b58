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

/** Published modules have such keys, and must still build. None of them leaves an object at risk. */
const toleratedKeys = new Map([
  [`${shortPrefix}/force`, "has no effect"],
  [`${shortPrefix}/wait`, "has no effect"],
  [`${shortPrefix}/prune`, "Go Timoni ignores"],
]);

type Fault = Problem & { key: string; tolerated?: string };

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
  const isTolerated = ({ tolerated }: Fault) => tolerated !== undefined;
  for (const { message, at, fix, tolerated } of distinct(
    faults.filter(isTolerated),
    ({ key }) => key,
  ))
    emit(warning(`${message}, which ${tolerated}`, { at, fix }));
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
  const isSwitch = /^(en|dis)abled$/i.test(value);
  if (key !== `${prefix}/${meant}`) {
    const tolerated = isSwitch || meant !== "prune" ? toleratedKeys.get(key) : undefined;
    return {
      key,
      tolerated,
      message: `has the unknown key ${key}`,
      fix: `write ${prefix}/${meant}`,
    };
  }
  if (!switches.includes(name) || isSwitch) return undefined;
  // The value is not quoted, because it may come from a secret.
  return { key, message: `has an unknown value for ${key}`, fix: 'write "enabled" or "disabled"' };
}
