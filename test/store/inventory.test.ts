import fc from "fast-check";
import { expect, test } from "vitest";
import { inventoryId, parseInventoryId } from "../../src/store/inventory.js";

const rbac = "rbac.authorization.k8s.io";

test.each([
  ["apps_cfg__ConfigMap", "apps", "cfg", "", "ConfigMap"],
  ["_apps__Namespace", "", "apps", "", "Namespace"],
  ["apps_web_apps_Deployment", "apps", "web", "apps", "Deployment"],
  [`_system__a_b_${rbac}_ClusterRole`, "", "system:a_b", rbac, "ClusterRole"],
])("%s", (id, namespace, name, group, kind) => {
  const ref = { group, version: "v1", kind, namespace, name };
  expect([inventoryId(ref), parseInventoryId(id, "v1")]).toEqual([id, ref]);
});

test.each(["", "a", "a_b", "ns__group_Kind", "ns_name_group_"])("%j is no id", (id) => {
  expect(parseInventoryId(id, "v1")).toBeUndefined();
});

test("an id survives being parsed, whatever a role is called", () => {
  const name = fc.string({ unit: fc.constantFrom("a", "_", ":", "."), minLength: 1 });
  fc.assert(
    fc.property(name, fc.constantFrom("", "ns"), (name, namespace) => {
      const id = inventoryId({ group: rbac, version: "v1", kind: "Role", namespace, name });
      expect(inventoryId(parseInventoryId(id, "v1"))).toBe(id);
    }),
  );
});
