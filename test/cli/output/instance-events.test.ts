import { expect, onTestFinished, test, vi } from "vitest";
import { Secrets } from "../../../src/base/secrets.js";
import { changeLine, instanceReporter } from "../../../src/cli/output/instance-events.js";
import { createLogger } from "../../../src/cli/output/logger.js";

const ref = { group: "apps", version: "v1", kind: "Deployment", namespace: "ns", name: "web" };

function report(isTTY: boolean, messages: (string | undefined)[], interval = 1000) {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const written: string[] = [];
  const stderr = { isTTY, columns: 200, write: (text: string) => written.push(text) };
  const emit = instanceReporter(createLogger(stderr, { pretty: false, secrets: new Secrets() }));
  for (const message of messages) {
    const pending = message ? [{ ref, status: "InProgress", message }] : [];
    emit({ type: "waiting", until: "ready", pending });
    vi.advanceTimersByTime(interval);
  }
  return written;
}

test("a log gets a line when what is pending changes", () => {
  const head = "waiting for 1 resource(s) to become ready: Deployment/ns/web InProgress";
  expect(report(false, ["0/2", "0/2", "1/2", undefined])).toEqual([
    `${head} - 0/2\n`,
    `${head} - 1/2\n`,
  ]);
});

test("a wait that is over in a moment leaves no line", () => {
  expect(report(false, ["0/2", "1/2", undefined, undefined, undefined], 100)).toEqual([]);
});

test("a terminal shows what is pending, and erases it at the end", () => {
  expect(report(true, ["0/2", undefined])).toEqual([
    "waiting for 1 resource(s) to become ready\n  Deployment/ns/web InProgress - 0/2\n",
    "\x1b[2A\x1b[J",
  ]);
});

test.each([
  [
    { action: "configured", takenFrom: ["helm"] },
    "configured (server dry run) - taken over from helm",
  ],
  [{ action: "created", unchecked: "no CRD" }, "created (server dry run) - not checked: no CRD"],
  [{ action: "deleted", absent: true }, "deleted (server dry run) - already gone"],
  [{ action: "skipped", reason: "kept" }, "skipped (server dry run) - kept"],
])("a preview's line for %j", (change, line) => {
  expect(changeLine({ ref, ...change }, "server")).toBe(`Deployment/ns/web ${line}`);
});
