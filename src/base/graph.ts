import { UserError } from "./errors.js";

/** What each node waits for. The keys are in an order in which the nodes could run. */
export type Order = ReadonlyMap<string, readonly { to: string }[]>;

/** The same edges the other way round, as deleting needs them. */
export function reverseGraph(graph: Order): Order {
  const reversed = new Map([...graph.keys()].reverse().map((it) => [it, [] as { to: string }[]]));
  for (const [name, edges] of graph) {
    for (const { to } of edges) reversed.get(to)?.push({ to: name });
  }
  return reversed;
}

export type NodeOutcome =
  | { state: "done" }
  | { state: "failed"; error: UserError }
  /** `after`: the failure that it would have waited for. Without one, the run was stopped. */
  | { state: "skipped"; after?: string };

export interface ScheduleOptions {
  concurrency: number;
  signal: AbortSignal;
  /** After a failure, start nothing more at all. */
  failFast?: boolean;
}

/**
 * Runs `work` for each name once all that it waits for is done. A failure skips its dependants and
 * lets the others go on. Whatever happens, nothing is still running when it resolves.
 */
export async function runGraph(
  graph: Order,
  { concurrency, signal, failFast }: ScheduleOptions,
  work: (name: string) => Promise<void>,
): Promise<Map<string, NodeOutcome>> {
  const dependants = reverseGraph(graph);
  const rank = new Map([...graph.keys()].map((name, index) => [name, index]));
  const waiting = new Map([...graph].map(([name, edges]) => [name, edges.length]));
  const ready = [...graph.keys()].filter((name) => waiting.get(name) === 0);
  const endings = new Map<string, NodeOutcome>();
  const running = new Set<Promise<void>>();
  const bugs: unknown[] = [];
  let stopped = false;

  const run = async (name: string) => {
    try {
      await work(name);
    } catch (error) {
      if (error instanceof UserError) endings.set(name, { state: "failed", error });
      else bugs.push(error);
      stopped ||= failFast === true || bugs.length > 0;
      return;
    }
    endings.set(name, { state: "done" });
    for (const { to } of dependants.get(name) ?? []) {
      waiting.set(to, (waiting.get(to) ?? 0) - 1);
      if (waiting.get(to) !== 0) continue;
      const later = ready.findIndex((other) => (rank.get(other) ?? 0) > (rank.get(to) ?? 0));
      ready.splice(later < 0 ? ready.length : later, 0, to);
    }
  };
  for (;;) {
    while (running.size < concurrency && !stopped && !signal.aborted) {
      const name = ready.shift();
      if (name === undefined) break;
      const job: Promise<void> = run(name).finally(() => running.delete(job));
      running.add(job);
    }
    if (running.size === 0) break;
    await Promise.race(running);
  }
  if (bugs.length > 0) throw bugs[0];

  const blame = (name: string) => {
    const ending = endings.get(name);
    if (ending?.state === "failed") return name;
    return ending?.state === "skipped" ? ending.after : undefined;
  };
  for (const [name, edges] of graph) {
    if (endings.has(name)) continue;
    endings.set(name, { state: "skipped", after: edges.map(({ to }) => blame(to)).find(Boolean) });
  }
  return endings;
}
