import { renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { sandbox } from "../support/sandbox.js";
import { smallModule } from "../support/small-module.js";

/** Starts a watching command. `idle(n)` waits for the end of its nth run, and gives that run's log. */
function watching(shell, line) {
  const stop = new AbortController();
  let log = "";
  const ended = shell.exec(line, { signal: stop.signal, onLog: (text) => (log += text) });
  onTestFinished(() => stop.abort());
  const runs = () => log.split("watching for changes, Ctrl-C to stop\n").slice(0, -1);
  return {
    async idle(count) {
      await vi.waitUntil(() => runs().length >= count, { timeout: 60_000 });
      return runs()[count - 1];
    },
    stop() {
      stop.abort();
      return ended;
    },
  };
}

test("build runs again for each change, outlives an error, and ends well on Ctrl-C", async () => {
  const shell = await sandbox({ files: { ...smallModule("m"), "v.yaml": "values: {size: a}" } });
  const run = watching(shell, "build app m -f v.yaml --watch");
  await run.idle(1);

  // As editors save: a new file takes the old one's name.
  shell.write({ "v.new": "values: {size: b}" });
  renameSync(join(shell.dir, "v.new"), join(shell.dir, "v.yaml"));
  await run.idle(2);

  shell.write({ "m/new.cue": "package main\nbroken: {\n" });
  expect(await run.idle(3)).toContain("m/new.cue:2");
  rmSync(join(shell.dir, "m/new.cue"));
  await run.idle(4);

  const { code, stdout } = await run.stop();
  expect(code).toBe(0);
  expect(stdout.match(/size: .|---/g)).toEqual(
    ["a", "b", "b"].flatMap((s) => [`size: ${s}`, "---"]),
  );
});

test("mod vet follows a file that the module embeds", async () => {
  const embed = '@extern(embed)\npackage main\nvalues: colour: _ @embed(file="data/c.json")\n';
  const files = { "embed.cue": embed, "data/c.json": '"green"' };
  const shell = await sandbox({ files: smallModule(".", { files }) });
  const run = watching(shell, "mod vet --watch");
  expect(await run.idle(1)).toContain("valid module");
  shell.write({ "data/c.json": '"pink"' });
  expect(await run.idle(2)).toContain("validation failed");
  await run.stop();
});

test("mod test finds a case that is added later", async () => {
  const shell = await sandbox({ files: smallModule(".") });
  const run = watching(shell, "mod test --watch");
  expect(await run.idle(1)).toContain("no test cases");
  shell.write({ "tests/new/values.yaml": "values: {}" });
  expect(await run.idle(2)).toContain("new failed: it has no expected.yaml");
  await run.stop();
});
