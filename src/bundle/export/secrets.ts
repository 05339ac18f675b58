import { dig, isObject, type Json } from "../../base/data/json.js";
import { formatRef, isSecret, type KubeObject, refOf } from "../../base/data/object.js";
import { type Problem, ProblemList } from "../../base/errors.js";
import type { Secrets } from "../../base/secrets.js";
import { objectKey } from "../../render/mask.js";
import { fieldsHolding } from "../../render/secret-fields.js";
import { type FieldStep, objectsOf, type SecretField } from "../../render/types.js";
import type { ExportSettings } from "../options.js";
import { phasesOf } from "./plan.js";
import type { ExportInput, Report } from "./types.js";

export type SecretPolicy = Pick<ExportSettings, "secrets" | "allowSecrets">;

/**
 * Finds the objects that would put a secret in a file, and throws unless the policy covers them all.
 * Any Secret with data counts, whatever its values are made from.
 */
export function screenSecrets(
  inputs: readonly ExportInput[],
  { secrets: mode = "refuse", allowSecrets = [], known }: SecretPolicy & { known: Secrets },
  report: Report,
): { omitted: Set<KubeObject>; allowed: Set<string> } {
  const [omitted, allowed] = [new Set<KubeObject>(), new Set<string>()];
  const problems: Problem[] = [];
  for (const { name: instance, render } of inputs) {
    const traced = render.secretFields ?? [];
    const hooks = render.hooks?.filter((hook) => phasesOf(hook).length > 0);
    for (const object of objectsOf({ sets: render.sets, hooks })) {
      const fields = [
        ...traced.filter((field) => field.object === objectKey(object)),
        // Another instance may have put the same text into a Secret.
        ...fieldsHolding([object], known.unmistakable),
      ];
      const keys = dataKeys(object);
      if (fields.length + keys.length === 0) continue;
      const name = formatRef(refOf(object));
      const exposed = fields.filter((field) => !isChecksum(object, field, known));
      if (mode === "allow" || allowSecrets.includes(name)) allowed.add(name);
      else if (isOmitted(object, { secrets: mode })) {
        omitted.add(object);
        report(instance, `${name} is left out`, "create it on the cluster by other means");
      } else if (keys.length + exposed.length > 0) {
        const places = keys.length > 0 ? keys : [...new Set(exposed.map(describeField))];
        const more = places.length > 5 ? ` and ${places.length - 5} more` : "";
        problems.push({
          message: `${instance}: ${name} (${places.slice(0, 5).join(", ")}${more})`,
        });
      } else {
        const fix = "a weak password can be guessed from it";
        report(instance, `${name} holds a hash of a secret value`, fix);
      }
    }
  }
  if (problems.length === 0) return { omitted, allowed };
  const omit = "--secrets omit leaves Secrets out, ";
  throw new ProblemList({
    code: "EXPORT_SECRET",
    message: "the export would write secrets in clear",
    problems,
    fix: `${mode === "omit" ? "move those values into Secrets; " : omit}--allow-secret KIND/NAMESPACE/NAME writes one object as it is, and --secrets allow writes all`,
  });
}

export function isOmitted(object: KubeObject, { secrets, allowSecrets }: SecretPolicy): boolean {
  const isAllowed = allowSecrets?.includes(formatRef(refOf(object)));
  return secrets === "omit" && dataKeys(object).length > 0 && !isAllowed;
}

/** A Secret that SOPS has encrypted is not plain. */
function dataKeys(object: KubeObject): string[] {
  if (!isSecret(object) || isObject(object.sops)) return [];
  return ["data", "stringData"].flatMap((field) => {
    const map = object[field];
    const filled = Object.entries(isObject(map) ? map : {}).filter(([, value]) => value);
    return filled.map(([key]) => `${field}.${key}`);
  });
}

/** Templates restart Pods with a hash of a Secret, in an annotation or at the end of its name. */
function isChecksum(object: KubeObject, { path, secretKey }: SecretField, known: Secrets): boolean {
  const value = path.reduce<Json | undefined>((parent, step) => {
    if (typeof step === "string") return dig(parent, step);
    if (!Array.isArray(parent)) return undefined;
    return typeof step === "number"
      ? parent[step]
      : parent.find((it) => dig(it, "name") === step.name);
  }, object);
  if (secretKey || typeof value !== "string" || known.areIn(value)) return false;
  if (path.at(-2) === "annotations") return /^(sha\d+:)?[\da-f-]{8,}$/.test(value);
  return /name$/i.test(String(path.at(-1))) && /^[a-z\d.-]+-[\da-f]{8,}$/.test(value);
}

function describeField({ path, secretKey }: SecretField): string {
  const word = (step: FieldStep) =>
    typeof step === "string" ? `.${step}` : `[${typeof step === "number" ? step : step.name}]`;
  return (secretKey ? path.slice(0, -1) : path).map(word).join("").slice(1);
}
