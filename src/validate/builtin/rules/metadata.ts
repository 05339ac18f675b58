import type { Field, Rules } from "../field.js";
import { checkLabels, dnsLabel, labelKey, labelValue } from "../formats.js";

export const metadataRules: Rules = {
  "meta.ObjectMeta"(metadata) {
    // The server keeps the metadata of other templates unread.
    if (metadata.path === "metadata") metadata.get("finalizers").each(labelKey);
  },
  "meta.LabelSelector"(selector) {
    checkLabels(selector.get("matchLabels"));
  },
  "meta.LabelSelectorRequirement"(requirement) {
    requirement.get("operator").oneOf("In", "NotIn", "Exists", "DoesNotExist");
    checkRequirement(requirement);
    for (const value of requirement.get("values").items()) value.is(labelValue);
  },
  "core.Namespace"(namespace) {
    namespace.get("metadata", "name").is(dnsLabel);
    for (const mode of ["enforce", "audit", "warn"]) {
      const level = namespace.get("metadata", "labels", `pod-security.kubernetes.io/${mode}`);
      level.oneOf("privileged", "baseline", "restricted");
    }
  },
};

export function checkTemplateMetadata(metadata: Field): void {
  checkLabels(metadata.get("labels"));
  metadata.get("annotations").keys((key) => labelKey(key.toLowerCase()));
}

/** One of the `matchExpressions` of a selector of labels or nodes. */
export function checkRequirement(requirement: Field): void {
  const [operator, values] = [requirement.get("operator").text, requirement.get("values")];
  const when = `when operator is ${operator}`;
  requirement.get("key").is(labelKey);
  if (operator === "In" || operator === "NotIn") values.required(when);
  if (operator === "Exists" || operator === "DoesNotExist") values.forbidden(when);
  if ((operator === "Gt" || operator === "Lt") && values.items().length !== 1) {
    values.refuse(`must have one item ${when}`);
  }
}

/** The keys on which a selector turns these labels down. */
export function unmatchedKeys(selector: Field, labels: Field): string[] {
  const labelOf = (key: string) => {
    const { value } = labels.get(key);
    return value === null ? "" : value;
  };
  const unequal = selector
    .get("matchLabels")
    .entries()
    .filter(([key, { value }]) => labelOf(key) !== (value ?? ""));
  const failed = selector
    .get("matchExpressions")
    .items()
    .filter((requirement) => {
      const label = labelOf(requirement.get("key").text ?? "");
      const values = requirement.get("values").items();
      const isListed = values.some(({ value }) => value === label);
      const holds = { In: isListed, NotIn: !isListed, Exists: label !== undefined };
      const operator = requirement.get("operator").text;
      if (operator === "DoesNotExist") return holds.Exists;
      return Object.entries(holds).some(([name, isTrue]) => name === operator && !isTrue);
    });
  return [...unequal.map(([key]) => key), ...failed.map((it) => it.get("key").text ?? "")];
}
