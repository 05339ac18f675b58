import { type Place, UserError } from "../base/errors.js";
import { nearest } from "../base/suggest.js";

export interface GraphNode {
  name: string;
  at?: Place;
  /** Without it, the node waits for all that come before it. */
  dependsOn?: readonly { name: string; at?: Place }[];
  /** The instances whose outputs this one reads. */
  producers: readonly string[];
}

export interface Edge {
  /** The instance that is waited for. */
  to: string;
  cause: "dependsOn" | "output" | "order";
}

/** What each instance waits for. The keys are in the order of the run: dependencies first, then as declared. */
export type Graph = ReadonlyMap<string, readonly Edge[]>;

/** Throws for an unknown name and for a cycle. */
export function buildGraph(nodes: readonly GraphNode[]): Graph {
  const names = new Set(nodes.map(({ name }) => name));
  const edges = new Map<string, Edge[]>();
  // Waiting for these is waiting for all so far, which keeps the edges few.
  let frontier: string[] = [];
  for (const { name, dependsOn, producers } of nodes) {
    const stranger = dependsOn?.find((it) => !names.has(it.name));
    if (stranger) {
      const message = `instance "${name}" depends on "${stranger.name}", which is not in the bundle`;
      throw unknownInstanceError(stranger.name, names, { message, at: stranger.at });
    }
    const own = new Map<string, Edge["cause"]>();
    for (const to of dependsOn ? [] : frontier) own.set(to, "order");
    for (const { name: to } of dependsOn ?? []) own.set(to, "dependsOn");
    for (const to of producers) own.set(to, "output");
    edges.set(
      name,
      [...own].map(([to, cause]) => ({ to, cause })),
    );
    if (!dependsOn) frontier = [];
    frontier.push(name);
  }
  return sorted(edges, nodes);
}

function sorted(edges: Graph, nodes: readonly GraphNode[]): Graph {
  const order = new Map<string, readonly Edge[]>();
  for (const start of edges.keys()) {
    // A stack of our own, since a chain may be longer than the call stack is deep.
    const path = [{ name: start, next: 0 }];
    const onPath = new Set([start]);
    for (let top; (top = path.at(-1));) {
      const own = edges.get(top.name) ?? [];
      const edge = own[top.next++];
      if (!edge) {
        order.set(top.name, own);
        onPath.delete(top.name);
        path.pop();
      } else if (onPath.has(edge.to)) {
        const cycle = path.slice(path.findIndex(({ name }) => name === edge.to));
        const steps = cycle.flatMap(({ name, next }) => {
          const taken = edges.get(name)?.[next - 1];
          return taken ? [{ name, ...taken }] : [];
        });
        throw cycleError(steps, nodes);
      } else if (!order.has(edge.to)) {
        path.push({ name: edge.to, next: 0 });
        onPath.add(edge.to);
      }
    }
  }
  return order;
}

function cycleError(steps: readonly (Edge & { name: string })[], nodes: readonly GraphNode[]) {
  const names = steps.map(({ name }) => name);
  const why = ({ name, to, cause }: Edge & { name: string }) =>
    ({
      dependsOn: `${name} has ${to} in its dependsOn`,
      output: `${name} reads an output of ${to}`,
      order: `${name} has no dependsOn, so it waits for ${to}, which is declared before it`,
    })[cause];
  const implied = steps.find(({ cause }) => cause === "order");
  return new UserError({
    code: "DEPENDENCY_CYCLE",
    at: nodes.find(({ name }) => name === names[0])?.at,
    message: `dependency cycle: ${[...names, names[0]].join(" -> ")}`,
    notes: steps.map(why),
    fix: implied
      ? `declare ${implied.name} earlier, or give it dependsOn: []`
      : "remove one of these dependencies",
  });
}

export function unknownInstanceError(
  name: string,
  names: Iterable<string>,
  { message = `the bundle has no instance "${name}"`, at }: { message?: string; at?: Place } = {},
): UserError {
  const known = [...new Set(names)];
  const guess = nearest(name, known);
  const listed = `${known.slice(0, 20).join(", ")}${known.length > 20 ? " and more" : ""}`;
  const fix = guess ? `did you mean ${guess}?` : `its instances are ${listed || "none"}`;
  return new UserError({ code: "UNKNOWN_INSTANCE", at, message, fix });
}

/** Arrows point from an instance to those that wait for it. */
export function graphToMermaid(graph: Graph): string {
  // A name may be a keyword of Mermaid's, such as `end`, so it serves only as a label.
  const ids = new Map([...graph.keys()].map((name, index) => [name, `i${index}`]));
  const arrows = { dependsOn: "-->", output: "-->|outputs|", order: "-.->" };
  const nodes = [...ids].map(([name, id]) => `${id}["${name}"]`);
  const links = [...graph].flatMap(([name, edges]) =>
    edges.map(({ to, cause }) => `${ids.get(to)} ${arrows[cause]} ${ids.get(name)}`),
  );
  return `flowchart TD\n${[...nodes, ...links].map((line) => `  ${line}\n`).join("")}`;
}
