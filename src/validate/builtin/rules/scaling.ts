import type { Field, Rules } from "../field.js";
import { checkCountOrPercent, pathSegment, quantityOf } from "../formats.js";

/** The field that each type of metric is described in. */
const metricFields = new Map([
  ["Resource", "resource"],
  ["ContainerResource", "containerResource"],
  ["Pods", "pods"],
  ["Object", "object"],
  ["External", "external"],
]);

export const scalingRules: Rules = {
  "autoscaling.HorizontalPodAutoscalerSpec"(spec) {
    checkReplicas(spec, 1);
    spec.get("targetCPUUtilizationPercentage").within(1);
  },
  "autoscaling.v2.HorizontalPodAutoscalerSpec"(spec) {
    // Only a metric that outlives the Pods can scale them up from none.
    const metrics = spec.get("metrics").items();
    const canRestart = metrics.some((it) => /^(Object|External)$/.test(it.get("type").text ?? ""));
    checkReplicas(spec, canRestart ? 0 : 1);
  },
  "autoscaling.v2.MetricSpec"(metric) {
    const type = metric.get("type").oneOf(...metricFields.keys()).text ?? "";
    const name = metricFields.get(type);
    if (name) metric.get(name).required(`when type is ${type}`);
    metric.atMostOneOf(...metricFields.values());
    for (const source of ["resource", "containerResource"]) {
      metric.get(source, "target").exactlyOneOf("averageUtilization", "averageValue");
    }
    if (type === "Pods") metric.get("pods", "target", "averageValue").required();
    metric.get("external", "target").exactlyOneOf("value", "averageValue");
  },
  "autoscaling.v2.MetricTarget"(target) {
    target.get("type").oneOf("Utilization", "Value", "AverageValue");
    target.get("averageUtilization").within(1);
    for (const amount of [target.get("value"), target.get("averageValue")]) {
      if ((quantityOf(amount) ?? 1n) <= 0n) amount.refuse("must be more than 0");
    }
  },
  "autoscaling.v2.HPAScalingRules"(rules) {
    rules.get("stabilizationWindowSeconds").within(0, 3600);
    rules.get("selectPolicy").oneOf("Max", "Min", "Disabled");
  },
  "autoscaling.v2.HPAScalingPolicy"(policy) {
    policy.get("type").oneOf("Pods", "Percent");
    policy.get("value").within(1);
    policy.get("periodSeconds").within(1, 1800);
  },
  "policy.PodDisruptionBudgetSpec"(spec) {
    spec.atMostOneOf("minAvailable", "maxUnavailable");
    checkCountOrPercent(spec.get("minAvailable"));
    checkCountOrPercent(spec.get("maxUnavailable"));
  },
};

function checkReplicas(spec: Field, fewest: number): void {
  const [least, most] = [spec.get("minReplicas").within(fewest), spec.get("maxReplicas").within(1)];
  if ((most.number ?? Infinity) < (least.number ?? 1))
    most.refuse("cannot be less than minReplicas");
  for (const name of ["kind", "name"]) spec.get("scaleTargetRef", name).is(pathSegment);
}
