import { expect, test } from "vitest";
import { selects, sharedSelector, troubleOf } from "../../../src/kube/readiness/pods.js";

const owner = (selector) => ({ spec: { selector } });

test("workloads share a selector over the labels that all of them use", () => {
  const owners = [{ app: "a", tier: "web" }, { app: "b" }].map((matchLabels) =>
    owner({ matchLabels }),
  );
  expect(sharedSelector(owners)).toBe("app in (a,b)");
  expect(sharedSelector([...owners, owner({})])).toBe("");
});

test.each([
  { key: "app", operator: "In", values: ["a"], selected: true },
  { key: "app", operator: "NotIn", values: ["a"], selected: false },
  { key: "tier", operator: "NotIn", values: ["a"], selected: true },
  { key: "app", operator: "Exists", selected: true },
  { key: "constructor", operator: "Exists", selected: false },
  { key: "app", operator: "DoesNotExist", selected: false },
])("$key $operator $values", ({ selected, ...expression }) => {
  expect(
    selects(owner({ matchExpressions: [expression] }), { metadata: { labels: { app: "a" } } }),
  ).toBe(selected);
});

test.each([
  {
    status: {
      containerStatuses: [{ name: "app", state: { waiting: { reason: "ContainerCreating" } } }],
    },
    trouble: undefined,
  },
  {
    status: { phase: "Failed", reason: "Evicted", message: "low on memory" },
    trouble: { reason: "Evicted", detail: "low on memory" },
  },
  {
    status: {
      initContainerStatuses: [
        { name: "init", state: { terminated: { exitCode: 137, reason: "OOMKilled" } } },
      ],
    },
    trouble: {
      reason: "OOMKilled",
      detail: "container init exited with code 137",
      container: "init",
    },
  },
])("a Pod's trouble is $trouble.reason", ({ status, trouble }) => {
  expect(troubleOf({ status })).toEqual(trouble);
});
