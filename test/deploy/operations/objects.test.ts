import { expect, test } from "vitest";
import { prepareSets, stagesOf } from "../../../src/deploy/operations/objects.js";
import { widgetDefinition } from "../../support/bed/manifests.js";
import { setUp } from "../support.js";

test("a set is staged by what must exist first, and of twins the last counts", () => {
  const rbac = "rbac.authorization.k8s.io/v1";
  const objects = [
    ["apps/v1", "Deployment", "first"],
    [rbac, "Role"],
    ["other.example.com/v1", "Role"],
    ["example.com/v1", "NodeClass"],
    ["v1", "ConfigMap"],
    [rbac, "ClusterRole"],
    ["v1", "Namespace"],
    ["apps/v1", "Deployment", "last"],
  ].map(([apiVersion, kind, note]) => ({ apiVersion, kind, metadata: { name: "x" }, note }));
  const stages = stagesOf(objects);
  expect(stages.map((stage) => [stage.awaited, ...stage.objects.map(({ kind }) => kind)])).toEqual([
    [true, "Namespace", "ClusterRole"],
    [true, "NodeClass"],
    [false, "Role"],
    [false, "Role", "ConfigMap", "Deployment"],
  ]);
  expect(stages[3].objects[2].note).toBe("last");
});

test("a CRD's caBundle is sent only if it holds a certificate", async () => {
  const { bed, app } = await setUp();
  const bundles = [btoa("\n"), "not base64", btoa(String(bed.ca))];
  const objects = bundles.map((caBundle) => {
    const definition = widgetDefinition();
    definition.spec.conversion = { webhook: { clientConfig: { caBundle } } };
    return definition;
  });
  const [set] = await prepareSets([{ name: "app", objects }], {
    ...app.context,
    instance: app.key,
  });
  const sent = set.objects.map(({ spec }) => spec.conversion.webhook.clientConfig.caBundle);
  expect(sent).toEqual([undefined, undefined, bundles[2]]);
});
