import { expect, test } from "vitest";
import { mainNamespace, namespaceSplitter } from "../../../src/import/manifests/namespace.js";

const object = (kind: string, name: string, namespace?: string, more = {}) => ({
  apiVersion: "v1",
  kind,
  metadata: { name, namespace },
  ...more,
});

test("the main namespace has the most objects, and a declared one wins a tie", () => {
  const [a, b] = [object("Pod", "p", "a"), object("Pod", "p", "b")];
  expect(mainNamespace([a, b, b])).toBe("b");
  expect(mainNamespace([a, object("Namespace", "c")])).toBe("c");
  expect(mainNamespace([object("Node", "n")])).toBeUndefined();
});

const pod = object("Pod", "web", "shop", {
  env: [{ name: "WATCH_NAMESPACE" }, { name: "TITLE" }],
  args: ["--namespace", "shop", "shop"],
});
const split = namespaceSplitter("shop", [pod, object("Service", "db", "shop")]);

test.each([
  ["subjects/0/namespace", "shop", "NS"],
  ["spec/targetNamespace", "shop", "NS"],
  ["spec/namespaces/0", "shop", "NS"],
  ["env/0/value", "shop", "NS"],
  ["env/1/value", "shop", "shop"],
  ["args/1", "shop", "NS"],
  ["args/2", "shop", "shop"],
  ["metadata/name", "shop", "shop"],
  ["metadata/labels/namespace", "shop", "shop"],
  [
    "url",
    "http://a.shop.svc:80 a.shop.svc.cluster.local",
    "http://a.NS.svc:80 a.NS.svc.cluster.local",
  ],
  [
    "url",
    "db.shop:5432 db.shop.example.com other.shop",
    "db.NS:5432 db.shop.example.com other.shop",
  ],
  ["url", "a.setup.svc shop.other.svc", "a.setup.svc shop.other.svc"],
  ["user", "system:serviceaccount:shop:shop", "system:serviceaccount:NS:shop"],
  [
    "flag",
    "--leader-namespace=shop --namespace=shop-2",
    "--leader-namespace=NS --namespace=shop-2",
  ],
  ["flag", "--publish=shop/db", "--publish=NS/db"],
  ["flag", "--repo=shop/other", "--repo=shop/other"],
  ["image", "shop/db", "shop/db"],
])("at %s, %s becomes %s", (path, text, expected) => {
  const steps = path.split("/").map((step) => (/^\d$/.test(step) ? Number(step) : step));
  expect(split(text, pod, steps).join("NS")).toBe(expected);
});
