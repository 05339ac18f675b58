import { join, posix } from "node:path";
import { parseDocument } from "yaml";
import { type Context, warning } from "../../base/context.js";
import { dig, type Json } from "../../base/data/json.js";
import { formatRef, type KubeObject, refKey, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { holdsData } from "../../deploy/removal/protection.js";
import { pruneKey } from "./flux.js";
import type { ExportFile } from "./types.js";

/**
 * When an object moves to another Kustomization, the former one may prune it before the new one has
 * taken it. That is refused for an object that holds data, and reported for others.
 */
export function checkMoves(
  { dir, files, removed }: { dir: string; files: ExportFile[]; removed: Map<string, string> },
  { emit }: Context,
): void {
  const keyOf = (object: KubeObject) => refKey(refOf(object));
  const places = new Map(files.flatMap((it) => it.objects.map((one) => [keyOf(one), it.path])));
  for (const [path, text] of removed) {
    const object = objectIn(text);
    const target = object && places.get(keyOf(object));
    if (!object || !target || object.metadata.annotations?.[pruneKey] === "disabled") continue;
    const [from, to] = [path, target].map((it) => join(dir, posix.dirname(it)));
    // Another format's files were never Flux's: they lie one folder higher.
    if (from === to || path.split("/").length !== target.split("/").length) continue;
    const message = `${formatRef(refOf(object))} moves from ${from} to ${to}, so Flux may delete and recreate it`;
    const fix = `first export it in its old place with action.timoni.sh/prune: "disabled", and let Flux apply that`;
    if (holdsData(refOf(object))) throw new UserError({ code: "EXPORT_MOVE", message, fix });
    emit(warning(message, { fix }));
  }
}

function objectIn(text: string): KubeObject | undefined {
  const document = parseDocument(text, { logLevel: "silent" });
  const value = document.errors.length > 0 ? null : (document.toJS({ maxAliasCount: -1 }) as Json);
  const heads = [dig(value, "apiVersion"), dig(value, "kind"), dig(value, "metadata", "name")];
  return heads.every((it) => typeof it === "string") ? (value as KubeObject) : undefined;
}
