import { expect, test } from "vitest";
import { ignoredPatterns } from "../../../src/deploy/fields/left-alone.js";
import { findPaths, valueAt } from "../../../src/kube/fields/path.js";

const object = {
  apiVersion: "v1",
  kind: "Thing",
  metadata: { name: "x", labels: { "instance.timoni.sh/name": "app", "a.io/b": "label" } },
  data: { "ca.crt": "pem", "a, b": "odd" },
  spec: {
    replicas: 2,
    containers: [
      { name: "app", image: "one", args: ["x", "y"] },
      { name: "log", image: "two" },
    ],
  },
};
const patternsOf = (text) =>
  ignoredPatterns({
    ...object,
    metadata: { name: "x", annotations: { "action.timoni.sh/ignore": text } },
  });

test.each([
  ["spec.replicas", [2]],
  [".spec.replicas,\n /data/ca.crt", [2, "pem"]],
  ["spec.containers[*].image", ["one", "two"]],
  ["spec.containers[].image", ["one", "two"]],
  ["/spec/containers/1/image", ["two"]],
  ["spec.containers[0].args[1]", ["y"]],
  ["spec.containers[name=log].image", ["two"]],
  ["spec.containers.log.image", ["two"]],
  ["data.ca.crt data.ca\\.crt", ["pem", "pem"]],
  ['data["a, b"], data."ca.crt"', ["odd", "pem"]],
  ["/metadata/labels/a.io~1b, metadata.labels.a.io/b", ["label", "label"]],
  ["metadata.labels", ["label"]],
  ["spec.absent, spec.containers[7], spec.constructor", []],
])("the ignore marker %j finds %j", (text, values) => {
  const paths = patternsOf(text).flatMap((pattern) => findPaths(pattern, object));
  expect(paths.map((path) => valueAt(object, path))).toEqual(values);
});

test.each([
  ["spec..replicas", "is not a path"],
  ["spec.containers[0", "is not a path"],
  ['["spec.replicas"]', "is not a path"],
  ["spec.containers[?(@.name=='a')]", "is not a path"],
  ["metadata", "identify the object"],
  ["metadata.name", "identify the object"],
  ["*", "identify the object"],
  ["metadata.labels.instance.timoni.sh/name", "Timoni's own keys"],
])("the ignore marker %j is refused", (text, why) => {
  expect(() => patternsOf(text)).toThrow(why);
});
