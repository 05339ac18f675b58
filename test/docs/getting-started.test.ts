import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { startRegistry } from "../../scripts/bed/registry.mjs";
import { shippedPath } from "../../src/base/package.js";
import { testCluster } from "../support/bed/index.js";
import { sandbox } from "../support/sandbox.js";

/** The text of a diff block before (`-`) or after (`+`) the change. */
function side(lines: string[], sign: string) {
  return lines
    .filter((line) => [" ", sign].includes(line[0]))
    .map((line) => `${line.slice(1)}\n`)
    .join("");
}

// A block is commands (sh), what they print (text), a change to a file (diff), or a new file.
test("the tutorial works as it is written", { timeout: 300_000 }, async () => {
  const bed = await testCluster();
  const registry = await startRegistry();
  onTestFinished(registry.stop);
  const shell = await sandbox({ env: bed.env });
  const page = readFileSync(shippedPath("docs", "getting-started.md"), "utf8")
    .replaceAll("localhost:5000", registry.host)
    .replaceAll("tutorial", bed.namespace)
    .replaceAll("/default/default ", `/${bed.namespace}/default `);

  let printed = "";
  const blocks = page.matchAll(/^```(\w+)(?: exit=(\d))?(?: file=(\S+))?\n(.*?)\n```$/gms);
  for (const [, kind, exit = "0", file, body] of blocks) {
    const lines = body.split("\n");
    if (kind === "sh") {
      printed = "";
      for (const line of lines) {
        const { code, stdout, stderr } = await shell.exec(line.replace(/^timoni /, ""));
        expect(code, `${line}\n${stderr}`).toBe(Number(exit));
        printed += stdout + stderr;
      }
    } else if (kind === "text") {
      for (const line of lines) expect(printed).toContain(line);
    } else if (kind === "diff") {
      const parts = shell.read(file).split(side(lines, "-"));
      expect(parts, file).toHaveLength(2);
      shell.write({ [file]: parts.join(side(lines, "+")) });
    } else shell.write({ [file]: `${body}\n` });
  }
  expect(printed).toContain("deleted");
  expect(await bed.list("v1", "Service")).toEqual([]);
});
