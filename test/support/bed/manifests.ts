import { delayAnnotation, outcomeAnnotation, uniqueName } from "./index.js";

/** `outcome` and `delay` tell the stand-in kubelet what becomes of the Pods. */
function podTemplate(name: string, { outcome, delay, restartPolicy = "Always" }) {
  const annotations = {
    [outcomeAnnotation]: outcome ?? "ready",
    [delayAnnotation]: String(delay ?? 0),
  };
  return {
    metadata: { labels: { app: name }, annotations },
    spec: { restartPolicy, containers: [{ name: "app", image: "example.com/app:1" }] },
  };
}

export function configMap(namespace: string, name: string, data = {}) {
  return { apiVersion: "v1", kind: "ConfigMap", metadata: { name, namespace }, data };
}

export function deployment(namespace: string, name: string, { outcome, delay, ...spec } = {}) {
  const template = podTemplate(name, { outcome, delay });
  return {
    apiVersion: "apps/v1",
    kind: "Deployment",
    metadata: { name, namespace },
    spec: { selector: { matchLabels: { app: name } }, template, ...spec },
  };
}

export function job(namespace: string, name: string, { outcome, delay, ...spec } = {}) {
  const template = podTemplate(name, { outcome, delay, restartPolicy: "Never" });
  return {
    apiVersion: "batch/v1",
    kind: "Job",
    metadata: { name, namespace },
    spec: { backoffLimit: 0, template, ...spec },
  };
}

/** The definition of a kind `Widget` that takes any fields, in a group of its own. */
export function widgetDefinition({ scope = "Namespaced", status = true, versions = ["v1"] } = {}) {
  const group = `${uniqueName()}.timoni.test`;
  return {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    metadata: { name: `widgets.${group}` },
    spec: {
      group,
      scope,
      names: { kind: "Widget", plural: "widgets" },
      versions: versions.map((name, index) => ({
        name,
        served: true,
        storage: index === 0,
        subresources: status ? { status: {} } : {},
        schema: {
          openAPIV3Schema: { type: "object", "x-kubernetes-preserve-unknown-fields": true },
        },
      })),
    },
  };
}
