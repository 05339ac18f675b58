import { formatRef, type KubeObject, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { parsePath, type PathPattern, splitPaths } from "./field-path.js";

export const ignoreMarker = "action.timoni.sh/ignore";

const metadataMaps = ["labels", "annotations"];
const metadataLists = ["finalizers", "ownerReferences"];
const notTimonis = /^(?!(instance|action)\.timoni\.sh\/)/;

/** The paths that an object's marker lists. Throws if one cannot be read or cannot be ignored. */
export function ignoredPatterns(object: KubeObject): PathPattern[] {
  const { annotations, labels } = object.metadata;
  const listed = splitPaths(annotations?.[ignoreMarker] ?? labels?.[ignoreMarker] ?? "");
  return listed.map((text) => {
    const refuse = (why: string) =>
      new UserError({
        code: "IGNORE_PATH",
        message: `${formatRef(refOf(object))}: ${ignoreMarker} lists ${JSON.stringify(text)}, which ${why}`,
        fix: "list paths with commas between them, such as: spec.replicas, webhooks[*].clientConfig.caBundle",
      });
    const pattern = parsePath(text);
    if (!pattern) throw refuse("is not a path");
    const [top, field, key] = pattern;
    const isIn = (names: string[]) => typeof field === "string" && names.includes(field);
    if (top === "metadata" && isIn(metadataMaps)) {
      if (key === undefined || key instanceof RegExp) return [...pattern.slice(0, 2), notTimonis];
      if (notTimonis.test(pattern.slice(2).join("."))) return pattern;
      throw refuse("is one of Timoni's own keys");
    }
    const isIdentity =
      typeof top !== "string" ||
      top === "apiVersion" ||
      top === "kind" ||
      (top === "metadata" && !isIn(metadataLists));
    if (isIdentity) throw refuse("includes the fields that identify the object");
    return pattern;
  });
}
