import { setImmediate as settle } from "node:timers/promises";
import { expect, test } from "vitest";
import { Pace } from "../../../src/kube/api/pace.js";

function setUp(requests: number) {
  const clock = { now: 0 };
  const pace = new Pace(() => clock.now);
  const running = [];
  const ask = async (count) => {
    for (let n = 0; n < count; n++)
      void pace.turn(new AbortController().signal).then((turn) => running.push(turn));
    await settle();
  };
  /** Ends all that are under way, and gives how many have then started. */
  const round = async (ending, took = 10) => {
    clock.now += took;
    for (const turn of running.splice(0)) turn.end(ending);
    await settle();
    return running.length;
  };
  return ask(requests).then(() => ({ pace, running, ask, round }));
}

test("a healthy server is not limited", async () => {
  const { running, round, ask } = await setUp(500);
  expect(running).toHaveLength(500);
  await round("answered");
  await ask(500);
  expect(running).toHaveLength(500);
});

test("a timeout leaves one request at a time, and quick replies lift the limit again", async () => {
  const { round, ask } = await setUp(32);
  await round("overloaded");
  await ask(300);
  const widths = [];
  for (let n = 0; n < 7; n++) widths.push(await round("answered"));
  expect(widths).toEqual([2, 4, 8, 16, 32, 64, 173]);
});

test("replies that have stood in a queue halve the limit, but evenly slow ones do not", async () => {
  const queued = await setUp(1);
  await queued.round("answered", 500);
  await queued.ask(32);
  await queued.round("answered", 6000);
  await queued.ask(32);
  expect(queued.running).toHaveLength(16);

  const even = await setUp(32);
  await even.round("answered", 10_000);
  await even.ask(32);
  expect(even.running).toHaveLength(32);
});

test("a request that waits ends with its signal, and the others go when the limit is lifted", async () => {
  const { pace, running, round, ask } = await setUp(1);
  await round("overloaded");
  await ask(5);
  const stop = new AbortController();
  const waiting = pace.turn(stop.signal);
  stop.abort(new Error("stop"));
  await expect(waiting).rejects.toThrow("stop");
  pace.lift();
  await settle();
  expect(running).toHaveLength(5);
});
