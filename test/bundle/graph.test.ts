import fc from "fast-check";
import { expect, test } from "vitest";
import { formatError } from "../../src/base/errors.js";
import { reverseGraph } from "../../src/base/graph.js";
import { buildGraph, graphToMermaid } from "../../src/bundle/graph.js";

const node = (name: string, dependsOn?: string[], producers: string[] = []) => ({
  name,
  dependsOn: dependsOn?.map((name) => ({ name })),
  producers,
});

function failure(nodes) {
  try {
    return buildGraph(nodes);
  } catch (error) {
    return formatError(error);
  }
}

test.each([
  { name: "keeps the declared order", nodes: [node("z"), node("a")], order: "z a" },
  { name: "moves a dependency ahead", nodes: [node("a", ["b"]), node("b", [])], order: "b a" },
  { name: "moves a producer ahead", nodes: [node("a", [], ["b"]), node("b", [])], order: "b a" },
])("buildGraph $name", ({ nodes, order }) => {
  expect([...buildGraph(nodes).keys()].join(" ")).toBe(order);
});

test("an instance without dependsOn waits, through few edges, for all before it", () => {
  fc.assert(
    fc.property(fc.array(fc.boolean(), { maxLength: 30 }), (free) => {
      const graph = buildGraph(
        free.map((isFree, index) => node(`n${index}`, isFree ? [] : undefined)),
      );
      const reach = new Map<string, Set<string>>();
      for (const [name, edges] of graph) {
        reach.set(name, new Set(edges.flatMap(({ to }) => [to, ...reach.get(to)!])));
      }
      free.forEach((isFree, index) =>
        expect(reach.get(`n${index}`)!.size).toBe(isFree ? 0 : index),
      );
      expect([...graph.values()].flat().length).toBeLessThanOrEqual(free.length);
    }),
  );
});

test("a very long chain is sorted without recursion", () => {
  const nodes = Array.from({ length: 30_000 }, (_, at) => node(`n${at}`, [`n${at + 1}`]));
  expect([...buildGraph([...nodes, node("n30000", [])]).keys()][0]).toBe("n30000");
});

test("a cycle is named with the cause of each step", () => {
  expect(failure([node("x", []), node("app", undefined, ["db"]), node("db")]))
    .toMatchInlineSnapshot(`
    "dependency cycle: app -> db -> app
      app reads an output of db
      db has no dependsOn, so it waits for app, which is declared before it
      fix: declare db earlier, or give it dependsOn: []"
  `);
  expect(failure([node("a", ["a"])])).toContain("dependency cycle: a -> a");
});

test("an unknown name is named", () => {
  expect(failure([node("redis"), node("app", ["reddis"])])).toMatchInlineSnapshot(`
    "instance "app" depends on "reddis", which is not in the bundle
      fix: did you mean redis?"
  `);
});

test("the reverse graph has dependants first", () => {
  const reversed = reverseGraph(buildGraph([node("db"), node("a", ["db"]), node("b", ["db"])]));
  expect([...reversed].map(([name, edges]) => `${name}<${edges.map(({ to }) => to)}`)).toEqual([
    "b<",
    "a<",
    "db<a,b",
  ]);
});

test("Mermaid has names only as labels, and an arrow for each cause", () => {
  const graph = buildGraph([node("end"), node("a.b"), node("c", ["end"], ["a.b"])]);
  expect(graphToMermaid(graph)).toMatchInlineSnapshot(`
    "flowchart TD
      i0["end"]
      i1["a.b"]
      i2["c"]
      i0 -.-> i1
      i0 --> i2
      i1 -->|outputs| i2
    "
  `);
});
