import { expect, test } from "vitest";
import { configMap } from "../../support/bed/manifests.js";
import { instanceShell } from "./support.js";

test("an earlier revision's values and objects are printed from the history", async () => {
  const { ns, applying, output, run } = await instanceShell();
  const secret = { apiVersion: "v1", kind: "Secret", metadata: { name: "s", namespace: ns } };
  const built = [];
  for (const release of ["first", "second"]) {
    const stringData = { key: `hidden-${release}` };
    const line = applying([configMap(ns, "c", { release }), { ...secret, stringData }]);
    await output(line);
    built.push(await output(line.replace("apply", "build")));
  }
  expect(await output("inspect manifests app --revision 1")).toBe(built[0]);
  expect(await output("inspect manifests app")).toBe(built[1]);
  expect(await output("inspect manifests app --mask-secrets")).not.toContain("hidden");
  expect(await output("inspect values app --revision 1")).toContain('release: "first"');
  expect(await output("inspect values app --revision 2")).toBe(await output("inspect values app"));
  expect(await run("inspect values app --revision 9")).toMatch(
    /no revision 9\n.*kept: 1, 2\n.exit 1/,
  );
});
