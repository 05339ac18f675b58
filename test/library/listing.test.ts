import { expect, test } from "vitest";
import { applyBundle, build, buildBundle, bundleHistory, history, list } from "../../src/index.js";
import { configMap } from "../support/bed/manifests.js";
import { failureOf, program, programOnBed } from "./support.js";

test("a bundle given as an object is applied, and is listed as the commands list it", async () => {
  const { shell, here, namespace, bundle: name } = await programOnBed();
  const bundle = (note: string) => ({
    apiVersion: "v1alpha1",
    name,
    instances: { web: { module: { url: "file://settings" }, namespace, values: { note } } },
  });
  for (const note of ["one", '\\(x) "two"']) await applyBundle({ ...here, bundle: bundle(note) });
  const printed = async (line: string) => JSON.parse(await shell.output(`${line} -o json`));
  const [listed, revisions, runs] = [
    await list({ ...here, bundle: name }),
    await history({ ...here, name: "web" }),
    await bundleHistory({ ...here, bundle: bundle("") }),
  ];
  expect([listed.length, revisions.length, runs.length]).toEqual([1, 2, 2]);
  expect(listed).toEqual(await printed("list"));
  expect(revisions).toEqual(await printed("history web"));
  expect(runs).toEqual(await printed(`bundle history ${name}`));
  expect((await failureOf(bundleHistory({ ...here, name: "none" }))).code).toBe(
    "INSTANCE_NOT_FOUND",
  );
});

test("a bundle object is checked as a file is, and must be data", async () => {
  const { here } = await program();
  const failure = async (bundle) => (await failureOf(buildBundle({ ...here, bundle }))).message;
  expect(await failure({ name: "a", instance: {} })).toContain("did you mean instances?");
  expect(await failure({ name: new Date() })).toContain("name is an instance of Date");
});

test("build gives the apply sets", async () => {
  const { here } = await program();
  const sets = { first: [configMap("a", "x")], second: [configMap("a", "y")] };
  const built = await build({ ...here, name: "app", module: "objects", values: { sets } });
  expect(built.sets).toEqual(Object.entries(sets).map(([name, objects]) => ({ name, objects })));
});
