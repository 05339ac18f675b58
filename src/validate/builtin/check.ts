import { type KubeObject, splitApiVersion } from "../../base/data/object.js";
import { nearest } from "../../base/suggest.js";
import type { Finding } from "../verdict.js";
import { Field, type Rules } from "./field.js";
import { builtInKinds } from "./kinds.js";
import { accessRules } from "./rules/access.js";
import { configRules } from "./rules/config.js";
import { containerRules } from "./rules/containers.js";
import { extensionRules } from "./rules/extensions.js";
import { jobRules } from "./rules/jobs.js";
import { metadataRules } from "./rules/metadata.js";
import { networkRules } from "./rules/network.js";
import { podRules } from "./rules/pods.js";
import { scalingRules } from "./rules/scaling.js";
import { storageRules } from "./rules/storage.js";
import { workloadRules } from "./rules/workloads.js";
import { checkShape } from "./shapes.js";

/**
 * What OpenAPI cannot say. A rule belongs here only if every API server enforces it: where releases
 * differ the most lenient counts, and limits that a cluster can configure are left out.
 */
export const rules: Rules = {
  ...accessRules,
  ...configRules,
  ...containerRules,
  ...extensionRules,
  ...jobRules,
  ...metadataRules,
  ...networkRules,
  ...podRules,
  ...scalingRules,
  ...storageRules,
  ...workloadRules,
};

/** Why the API server would refuse to create an object by server-side apply. Empty for other kinds. */
export function checkBuiltIn(object: KubeObject): Finding[] {
  const struct = builtInKinds().kinds.get(object.apiVersion)?.get(object.kind);
  if (!struct) return checkKind(object);
  const findings = new Map<string, Finding>();
  checkShape(new Field(object, findings), struct, rules);
  return [...findings.values()];
}

/** Finds a misspelt kind or API version. Anything that a CRD or a later release may serve passes. */
function checkKind({ apiVersion, kind }: KubeObject): Finding[] {
  const { kinds } = builtInKinds();
  const { group, version } = splitApiVersion(apiVersion);
  if (/alpha|beta/.test(version)) return [];
  const homes = [...kinds].filter(([, served]) => served.has(kind)).map(([home]) => home);
  const isOwnGroup = [...kinds.keys()].some((known) => splitApiVersion(known).group === group);
  // The group of a CRD always has a dot.
  if (homes.length > 0 && (isOwnGroup || !group.includes("."))) {
    const message = `Kubernetes has no ${kind} in ${apiVersion}`;
    return [{ path: "apiVersion", message, fix: `use ${homes.join(" or ")}` }];
  }
  const meant = nearest(kind, kinds.get(apiVersion)?.keys() ?? []);
  if (!meant) return [];
  const message = `Kubernetes has no ${kind} in ${apiVersion}`;
  return [{ path: "kind", message, fix: `did you mean ${meant}?` }];
}
