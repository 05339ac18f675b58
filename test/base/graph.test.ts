import fc from "fast-check";
import { expect, test } from "vitest";
import { UserError } from "../../src/base/errors.js";
import { runGraph } from "../../src/base/graph.js";
import { buildGraph } from "../../src/bundle/graph.js";

const { signal } = new AbortController();
const broken = new UserError({ code: "TEST", message: "broken" });
const turn = () => new Promise((resolve) => setImmediate(resolve));

function graphOf(waits: Record<string, string[]>) {
  return buildGraph(
    Object.entries(waits).map(([name, on]) => ({
      name,
      dependsOn: on.map((name) => ({ name })),
      producers: [],
    })),
  );
}

test("work starts only after its dependencies, within the bound, and never after their failure", async () => {
  const member = fc.record({
    on: fc.array(fc.nat(), { maxLength: 3 }),
    turns: fc.nat(3),
    fails: fc.nat(5),
  });
  await fc.assert(
    fc.asyncProperty(
      fc.array(member, { maxLength: 12 }),
      fc.integer({ min: 1, max: 4 }),
      async (all, concurrency) => {
        const waits = Object.fromEntries(
          all.map(({ on }, at) => [`n${at}`, at ? on.map((other) => `n${other % at}`) : []]),
        );
        const done = new Set<string>();
        let running = 0;
        const endings = await runGraph(graphOf(waits), { concurrency, signal }, async (name) => {
          const { turns, fails } = all[Number(name.slice(1))];
          expect(waits[name].filter((other) => !done.has(other))).toEqual([]);
          expect(++running).toBeLessThanOrEqual(concurrency);
          for (let left = turns; left > 0; left--) await turn();
          running--;
          if (fails === 0) throw broken;
          done.add(name);
        });
        expect([running, endings.size]).toEqual([0, all.length]);
        for (const [name, ending] of endings) {
          expect(ending.state === "skipped").toBe(waits[name].some((other) => !done.has(other)));
          if (ending.state === "skipped") expect(endings.get(ending.after!)?.state).toBe("failed");
        }
      },
    ),
  );
});

test("failFast lets running work finish and starts no more", async () => {
  const graph = graphOf({ bad: [], slow: [], later: [] });
  const endings = await runGraph(
    graph,
    { concurrency: 2, signal, failFast: true },
    async (name) => {
      if (name === "bad") throw broken;
      await turn();
    },
  );
  expect([...graph.keys()].map((name) => endings.get(name)?.state)).toEqual([
    "failed",
    "done",
    "skipped",
  ]);
});

test("an abort starts no more", async () => {
  const stop = new AbortController();
  const options = { concurrency: 1, signal: stop.signal };
  const endings = await runGraph(graphOf({ a: [], b: [] }), options, async () => stop.abort());
  expect(endings.get("b")).toEqual({ state: "skipped", after: undefined });
});

test("a bug is thrown only once the rest has ended", async () => {
  let ended = false;
  const run = runGraph(graphOf({ bug: [], slow: [] }), { concurrency: 2, signal }, async (name) => {
    if (name === "bug") throw new TypeError("bug");
    await turn();
    ended = true;
  });
  await expect(run).rejects.toThrow(TypeError);
  expect(ended).toBe(true);
});
