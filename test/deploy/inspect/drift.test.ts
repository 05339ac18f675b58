import { expect, test } from "vitest";
import { bundleStatus, status } from "../../../src/index.js";
import { bundleBed, holding } from "../../bundle/support.js";
import { instanceShell } from "../../cli/commands/support.js";
import { configMap } from "../../support/bed/manifests.js";
import { patchAs, web } from "../fields/support.js";
import { installAsGo, isWrite, secret } from "../support.js";

test("status --drift shows each change and who made it, and writes nothing", async () => {
  const { bed, ns, run, exec, applying } = await instanceShell();
  const login = secret(ns, "login", { stringData: { password: "first-password" } });
  const objects = [configMap(ns, "gone"), configMap(ns, "a", { x: "1", y: "1" }), login];
  await run(applying([...objects, web(ns, { replicas: 1 })]));
  expect(await run("status app --drift")).toMatch(/no drift detected\n\[exit 0\]$/);

  await bed.remove(objects[0]);
  await patchAs(bed, objects[1], "kubectl-edit", { data: { x: "2", y: null } });
  await patchAs(bed, objects[1], "operator", { data: { theirs: "3" } });
  await patchAs(bed, login, "rotator", { stringData: { password: "other-password" } });
  await patchAs(bed, web(ns), "kubectl", { spec: { replicas: 2 } }, "/scale");
  const proxy = await bed.proxy();
  const { code, stdout, stderr } = await exec(
    `status app --drift --kubeconfig ${proxy.kubeconfig}`,
  );
  expect([code, proxy.requests.filter(isWrite)]).toEqual([1, []]);
  expect(stdout.replaceAll(ns, "NS").match(/^#.*/gm)).toEqual([
    "# ConfigMap/NS/a configured",
    "# data.x was changed by kubectl-edit",
    "# data.y was changed, and the server has no record of by whom",
    "# ConfigMap/NS/gone created",
    "# Secret/NS/login configured",
    "# data.password was changed by rotator",
    "# Deployment/NS/web configured",
    "# spec.replicas was changed by kubectl (scale)",
  ]);
  const all = stdout + stderr + (await run("status app --drift -o json"));
  for (const text of ["first-password", "other-password"]) {
    expect(all).not.toContain(text);
    expect(all).not.toContain(btoa(text));
  }
});

test("status --drift exits 2 if there is nothing to compare with", async () => {
  const { bed, ns, run } = await instanceShell();
  expect(await run("status app --drift")).toMatch(/instance storage not found[^]*\[exit 2\]$/);
  await installAsGo(bed, "app", [configMap(ns, "a")]);
  expect(await run("status app --drift")).toMatch(/has no revision to compare[^]*\[exit 2\]$/);
});

test("drift is found in a bundle, and through the library", async () => {
  const { bed, ns, name, shell, write, exec } = await bundleBed();
  const map = (name) => configMap(ns, name, { x: "1" });
  write({ a: holding(ns, [map("a")]), b: holding(ns, [map("b")]) });
  await exec("apply");
  expect((await exec("status --drift")).code).toBe(0);
  await patchAs(bed, map("b"), "kubectl-patch", { data: { x: "2" } });
  expect(await exec("status --drift")).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("# data.x was changed by kubectl-patch"),
    stderr: expect.stringContaining("drift detected in b"),
  });
  const here = { cwd: shell.dir, env: shell.env, drift: true };
  expect((await bundleStatus({ ...here, name })).drift).toBe(true);
  expect(await status({ ...here, name: "a" })).toMatchObject({ drift: false, changes: [] });
  expect((await status({ ...here, name: "b" })).changes).toMatchObject([
    { name: "b", before: { data: { x: "2" } }, fields: [{ changedBy: ["kubectl-patch"] }] },
  ]);
});
