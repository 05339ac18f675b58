import { expect, test } from "vitest";
import { applyPatches } from "../../../src/engine/charts/patch.js";
import { testContext } from "../../support/sandbox.js";

const object = (kind, name, more = {}) => ({ apiVersion: "v1", kind, metadata: { name }, ...more });

test("patches merge, edit and delete, and count their matches", async () => {
  const containers = [
    { name: "a", image: "a" },
    { name: "b", image: "b" },
  ];
  const objects = [
    object("Pod", "p", { spec: { containers, big: 2n ** 60n, text: "1e3\u0085" } }),
    object("Secret", "s"),
    object("Service", "s"),
  ];
  const patches = [
    { target: { kind: "Pod" }, patch: { spec: { containers: [{ name: "a", image: "c" }] } } },
    { target: { name: "p|q" }, patch: "- {op: add, path: /spec/hostname, value: h}" },
    { patch: object("Secret", "s", { $patch: "delete" }) },
    { target: { labelSelector: "a=b" }, patch: {} },
  ];
  const result = await applyPatches({ objects, patches }, testContext());
  expect(result.matches).toEqual([1, 1, 1, 0]);
  const spec = {
    ...objects[0].spec,
    hostname: "h",
    containers: [{ name: "a", image: "c" }, containers[1]],
  };
  expect(result.objects).toEqual([object("Pod", "p", { spec }), null, objects[2]]);
});

test("a custom resource's lists merge by its CRD's keys, in that call alone", async () => {
  const ports = { type: "array", "x-kubernetes-list-map-keys": ["id"], items: { type: "object" } };
  const versions = [{ name: "v1", schema: { openAPIV3Schema: { properties: { ports } } } }];
  const crds = [
    object("CustomResourceDefinition", "c", {
      spec: { group: "a.example", names: { kind: "Gate" }, versions },
    }),
  ];
  const objects = [
    object("Gate", "g", { apiVersion: "a.example/v1", ports: [{ id: "a" }, { id: "b" }] }),
  ];
  const patches = [{ target: { kind: "Gate" }, patch: { ports: [{ id: "a", open: true }] } }];
  const patched = async (more) =>
    (await applyPatches({ objects, patches, ...more }, testContext())).objects[0].ports;
  expect(await patched({ crds })).toEqual([{ id: "a", open: true }, { id: "b" }]);
  expect(await patched({})).toEqual([{ id: "a", open: true }]);
});

test("a patch that cannot be applied is named with its object", async () => {
  const patches = [{ target: { kind: "Pod" }, patch: [{ op: "remove", path: "/spec/none" }] }];
  const { failure } = await applyPatches(
    { objects: [object("Secret", "s"), object("Pod", "p")], patches },
    testContext(),
  );
  expect(failure).toMatchObject({
    patch: 0,
    object: 1,
    message: expect.stringContaining("/spec/none"),
  });
});
