import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { testCluster } from "../../support/bed/index.js";
import { configMapText, sourceShell } from "./support.js";

test("an object that has moved into a subfolder is not pruned", async () => {
  const bed = await testCluster();
  const files = {
    "app/a.yaml": configMapText("a"),
    "app/b.yaml": configMapText("b"),
    "app/more/deep/b.yaml": configMapText("b"),
    "app/more/other.yaml": `${configMapText("other")}\n---\n{broken`,
  };
  const shell = await sourceShell({ env: bed.env, files });
  await shell.output("apply app app");
  await shell.output("apply app app");

  rmSync(join(shell.dir, "app/b.yaml"));
  expect(await shell.run("apply app app")).toMatch(
    /app\/more\/deep\/b\.yaml:1: ConfigMap\/\S+\/b would leave the instance.*exit 1/s,
  );
  expect(await bed.get("v1", "ConfigMap", "b")).toBeDefined();

  rmSync(join(shell.dir, "app/more/deep/b.yaml"));
  await shell.output("apply app app");
  expect(await bed.get("v1", "ConfigMap", "b")).toBeUndefined();
});
