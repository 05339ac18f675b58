import { execFileSync } from "node:child_process";
import { chmodSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect, test } from "vitest";
import { shippedPath } from "../../../../src/base/package.js";
import { testCluster } from "../../../support/bed/index.js";
import { sandbox } from "../../../support/sandbox.js";
import { smallModule } from "../../../support/small-module.js";

/** The candidates and the fallback, for a line whose last word is being typed. */
async function complete(shell, line) {
  const { code, stdout, stderr } = await shell.exec(["__complete", ...line.split(" ")]);
  expect([code, stderr]).toEqual([0, ""]);
  return stdout.replace(/\t.*/g, "").trim().replaceAll("\n", " ");
}

test.each([
  ["mod show r", "readme :4"],
  ["help mod in", "init :4"],
  ["completion ", "bash zsh fish powershell :4"],
  ["_", ":4"],
  ["-n apps mod lint --deb", "--debug :4"],
  ["build app . -o ", "yaml json :4"],
  ["build app . --output=j", "json :4"],
  ["mod vet --debug=", "true false :4"],
  ["mod vet --debug ", ":16"],
  ["mod vet a b ", ":16"],
  ["build app ", ":16"],
  ["build app . ", ":4"],
  ["build app . -f ", ":0"],
  ["fmt -- -", ":0"],
  ["mod init ", ":4"],
  ["nonsense ", ":4"],
  // There is no kubeconfig.
  ["delete ", ":4"],
])("%j completes to %s", async (line, expected) => {
  expect(await complete(await sandbox(), line)).toBe(expected);
});

test("instances and namespaces come from the cluster that the typed flags name", async () => {
  const [bed, other] = [await testCluster(), await testCluster()];
  const shell = await sandbox({ files: smallModule("m") });
  const flag = `--kubeconfig ${bed.kubeconfig}`;
  await shell.output(`${flag} apply web m`);
  await shell.output(`${flag} apply worker m -n ${other.namespace}`);
  expect(await complete(shell, `${flag} delete w`)).toBe("web :4");
  expect(await complete(shell, `status ${flag} -n ${other.namespace} ""`)).toBe("worker :4");
  expect(await complete(shell, `${flag} list -n ${bed.namespace}`)).toBe(`${bed.namespace} :4`);
});

test.each(["zsh", "fish", "powershell"])("the script for %s calls the command", async (name) => {
  expect(await (await sandbox()).output(`completion ${name}`)).toContain(" __complete ");
});

test("bash completes through its script", async () => {
  const program = `#!/bin/sh\nexec "${process.execPath}" "${shippedPath("dist", "timoni.cjs")}" "$@"\n`;
  const shell = await sandbox({ files: { timoni: program } });
  chmodSync(join(shell.dir, "timoni"), 0o755);
  const script = `${await shell.output("completion bash")}
    for COMP_LINE in "$@"; do COMP_POINT=\${#COMP_LINE}; _timoni_complete; echo "\${COMPREPLY[*]}"; done`;
  const lines = ["timoni mod  sh", "timoni build a . -o ", "timoni build a . --output=y"];
  const env = { ...shell.env, PATH: shell.dir + delimiter + shell.env.PATH };
  const output = execFileSync("bash", ["-c", script, "bash", ...lines], { env, encoding: "utf8" });
  expect(output).toBe("show\nyaml json\nyaml\n");
});
