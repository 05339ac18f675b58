import fc from "fast-check";
import { expect, test } from "vitest";
import { Secrets } from "../../../src/base/secrets.js";
import { createLogger } from "../../../src/cli/output/logger.js";

function capture(style = {}, isTTY = false) {
  const written: string[] = [];
  const stderr = { isTTY, columns: 20, write: (text) => written.push(text) };
  return {
    written,
    log: createLogger(stderr, { pretty: false, secrets: new Secrets(), ...style }),
  };
}

test("a line has the time, the level and its scopes", () => {
  const { log, written } = capture({ pretty: true });
  log.scope("b:shop").scope("i:db").info("ready");
  expect(written[0]).toMatch(/^1?\d:\d\d[AP]M INF b:shop > i:db > ready\n$/);
});

test("no text can drive the terminal or command a CI runner", () => {
  const pieces = ["\x1b[2J", "\x9b", "\r", "\n", " ", ":", "::error::", "##[", "##vso[", "#", "a"];
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...pieces)), (parts) => {
      const { log, written } = capture();
      log.error(parts.join(""));
      expect(written[0].replaceAll("\n", "")).not.toMatch(/\p{Cc}/u);
      expect(written[0]).not.toMatch(/^\s*::|##(vso)?\[/m);
    }),
    { numRuns: 1000 },
  );
});

test("a status stays below the log on a terminal, and is absent elsewhere", () => {
  const [terminal, pipe] = [capture({}, true), capture()];
  for (const { log } of [terminal, pipe]) {
    log.status(["waiting for a very long name"]);
    log.info("one");
    log.status([]);
  }
  const [status, erase] = ["waiting for a very \n", "\x1b[1A\x1b[J"];
  expect(terminal.written).toEqual([status, `${erase}one\n${status}`, erase]);
  expect(pipe.written).toEqual(["one\n"]);
});
