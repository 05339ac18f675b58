import { expect, test } from "vitest";
import { parseRetryAfter } from "../../../src/base/time.js";
import { mockRegistry, refusal } from "../../support/registry-mock.js";
import { sandbox } from "../../support/sandbox.js";

async function lookUp(reply) {
  const mock = await mockRegistry();
  mock.publish("latest", []);
  mock.intercept = () => reply(mock.requests.length);
  const transcript = await (await sandbox()).run(`artifact digest ${mock.url}`);
  return { transcript, count: mock.requests.length };
}
const busy = (seconds) => refusal(429, "TOOMANYREQUESTS", { "retry-after": seconds });

test.each([
  ["7", 7000],
  ["Thu, 01 Jan 1970 00:00:09 GMT", 4000],
  ["Thu, 01 Jan 1970 00:00:01 GMT", 0],
  ["soon", undefined],
])("Retry-After: %s is %s ms", (text, ms) => {
  expect(parseRetryAfter(text, 5000)).toBe(ms);
});

test("a 429 is repeated no sooner than it asks", async () => {
  const times = [];
  const { transcript } = await lookUp(() => (times.push(Date.now()) === 1 ? busy("1") : undefined));
  expect(transcript).toMatch(/^\[stderr\] waiting 1s, as the registry asks\n.*\[exit 0\]$/s);
  expect(times[1] - times[0]).toBeGreaterThan(900);
});

test("a wait beyond the timeout is not begun", async () => {
  const { transcript, count } = await lookUp(() => busy("3600"));
  expect(transcript).toContain("fix: the registry asks for a wait of 1h0m0s");
  expect(count).toBe(1);
});

test.each([
  {
    name: "a passing fault",
    reply: (n) => (n > 1 ? undefined : { status: 503 }),
    count: 2,
    code: 0,
  },
  { name: "a lasting one", reply: () => busy("0"), count: 4, code: 1 },
  { name: "a refusal", reply: () => ({ status: 418 }), count: 1, code: 1 },
])("$name takes $count request(s)", async ({ reply, count, code }) => {
  expect(await lookUp(reply)).toEqual({
    count,
    transcript: expect.stringContaining(`exit ${code}`),
  });
});
