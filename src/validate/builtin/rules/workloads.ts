import type { Field, Rules } from "../field.js";
import { checkCountOrPercent, dnsLabel } from "../formats.js";
import { unmatchedKeys } from "./metadata.js";
import { checkMounts } from "./pods.js";

export const workloadRules: Rules = {
  "apps.DeploymentSpec"(spec) {
    checkController(spec);
    const deadline = spec.get("progressDeadlineSeconds");
    if ((deadline.number ?? 600) <= (spec.get("minReadySeconds").number ?? 0)) {
      deadline.refuse("must be more than minReadySeconds");
    }
  },
  "apps.DeploymentStrategy"(strategy) {
    const rolling = strategy.get("rollingUpdate");
    if (strategy.get("type").text === "Recreate") rolling.forbidden("when type is Recreate");
    const surge = checkCountOrPercent(rolling.get("maxSurge"), Infinity);
    if (checkCountOrPercent(rolling.get("maxUnavailable")) === 0 && surge === 0) {
      rolling.refuse("maxSurge and maxUnavailable cannot both be 0");
    }
  },
  "apps.ReplicaSetSpec": (spec) => checkController(spec),
  "apps.DaemonSetSpec": (spec) => checkController(spec),
  "apps.DaemonSetUpdateStrategy"(strategy) {
    if (strategy.get("type").text === "OnDelete") return;
    const rolling = strategy.get("rollingUpdate");
    const surge = checkCountOrPercent(rolling.get("maxSurge")) ?? 0;
    const unavailable = checkCountOrPercent(rolling.get("maxUnavailable")) ?? 1;
    if ((surge === 0) === (unavailable === 0)) {
      rolling.refuse("exactly one of maxSurge and maxUnavailable (by default 1) must be 0");
    }
  },
  "apps.StatefulSet"(set) {
    set.get("metadata", "name").is(dnsLabel);
  },
  "apps.StatefulSetSpec"(spec) {
    const claims = spec.get("volumeClaimTemplates").items();
    checkController(
      spec,
      claims.map((claim) => claim.get("metadata")),
    );
    // A claim takes the place of a volume of its name.
    const names = claims.flatMap((claim) => claim.get("metadata", "name").text ?? []);
    for (const volume of spec.get("template", "spec", "volumes").items()) {
      if (names.includes(volume.get("name").text ?? "")) volume.excuse();
    }
    spec.get("serviceName").is(dnsLabel);
    spec.get("ordinals", "start").within(0);
    for (const when of ["whenDeleted", "whenScaled"]) {
      spec.get("persistentVolumeClaimRetentionPolicy", when).oneOf("Retain", "Delete");
    }
  },
  "apps.StatefulSetUpdateStrategy"(strategy) {
    const rolling = strategy.get("rollingUpdate");
    if (strategy.get("type").text === "OnDelete") rolling.forbidden("when type is OnDelete");
    rolling.get("partition").within(0);
  },
};

function checkController(spec: Field, claims?: readonly Field[]): void {
  for (const name of ["replicas", "minReadySeconds"]) spec.get(name).within(0);
  if (!claims) spec.get("revisionHistoryLimit").within(0);
  const selector = spec.get("selector");
  if (selector.get("matchLabels").isEmpty && selector.get("matchExpressions").isEmpty) {
    selector.refuse("needs matchLabels or matchExpressions");
  }
  checkSelector(spec);
  const pod = spec.get("template", "spec");
  pod.get("restartPolicy").oneOf("Always");
  pod.get("activeDeadlineSeconds").forbidden("in the Pods of a controller that restarts them");
  checkMounts(pod, claims);
}

export function checkSelector(spec: Field): void {
  const labels = spec.get("template", "metadata", "labels");
  const keys = unmatchedKeys(spec.get("selector"), labels);
  if (keys.length === 0) return;
  labels.refuse(
    `the selector does not match these labels, at ${keys.join(", ")}`,
    "give the template every label that spec.selector asks for",
  );
}
