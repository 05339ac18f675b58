import { expect, test } from "vitest";
import { bundleBed, captures, holding } from "../../bundle/support.js";
import { configMap } from "../../support/bed/manifests.js";

const at = (ns: string, name: string, v: string) => holding(ns, [configMap(ns, name, { v })]);
const timeless = (table: string) => table.replace(/\d{4}-[\dT:-]+Z|TIME {16}/g, "TIME");

test("rollback takes back the last run that changed something, in reverse, and can itself be taken back", async () => {
  const { ns, shell, write, exec, data, record } = await bundleBed();
  write({ db: at(ns, "db", "1"), same: at(ns, "same", "1") });
  await exec("apply");
  write({ db: at(ns, "db", "2"), same: at(ns, "same", "1"), app: at(ns, "app", "1") });
  await exec("apply");
  await exec("apply");
  shell.write({ "objects/timoni.cue": "no module is needed" });

  const preview = await exec("rollback --diff");
  expect([preview.code, preview.stdout, await data("db")]).toEqual([
    1,
    expect.stringContaining("- 2\n+ 1"),
    { v: "2" },
  ]);
  const { code, stderr } = await exec("rollback");
  expect([code, captures(stderr, /(?:deleting instance|> rolling back) ([a-z]+) in/g)]).toEqual([
    0,
    ["app", "db"],
  ]);
  expect([await data("db"), await record("app")]).toEqual([{ v: "1" }, undefined]);
  expect(timeless((await exec("history")).stdout)).toMatchInlineSnapshot(`
    "RUN	TIME	OPERATION	CHANGES
    1  	TIME	apply    	db installed; same installed
    2  	TIME	apply    	db 1 -> 2
    4  	TIME	rollback 	db restored to 1; app deleted
    "
  `);

  expect((await exec("rollback")).stderr).toContain(
    "run 4 deleted ns/app, which cannot be restored",
  );
  expect(await data("db")).toEqual({ v: "2" });
});

test("a member that is rolled back alone stays in its bundle, and adds no run", async () => {
  const { ns, name, shell, write, exec, data, record } = await bundleBed();
  for (const version of ["1", "2"]) {
    write({ db: at(ns, "db", version) });
    await exec("apply");
  }
  await shell.output("rollback db");
  expect([await data("db"), (await record("db")).metadata.labels["bundle.timoni.sh/name"]]).toEqual(
    [{ v: "1" }, name],
  );
  const runs = JSON.parse((await exec("history -o json")).stdout);
  expect(runs.map(({ run, instances }) => [run, instances])).toEqual([
    [1, [expect.objectContaining({ name: "db", operation: "install", revision: 1 })]],
    [2, [expect.objectContaining({ operation: "upgrade", previousRevision: 1, revision: 2 })]],
  ]);
  expect((await exec("rollback")).stderr).toContain("it has been changed since run 2");
});

test("nothing is rolled back unless every instance still has its earlier revision", async () => {
  const { ns, write, exec, data, record } = await bundleBed();
  write({ db: at(ns, "db", "1") });
  expect((await exec("rollback")).stderr).toContain("the bundle has no run to roll back");
  await exec("apply");
  write({ db: at(ns, "db", "2"), app: at(ns, "app", "1") });
  await exec("apply --history-max 1");
  const { code, stderr } = await exec("rollback");
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining('"db" has no good revision from before the last run'),
  ]);
  expect([await data("db"), await record("app")]).toEqual([{ v: "2" }, expect.anything()]);
});

test("a rollback too many does not delete the bundle, nor does one after another tool's run", async () => {
  const { bed, ns, write, exec, record } = await bundleBed();
  write({ db: at(ns, "db", "1") });
  await exec("apply");
  write({ db: at(ns, "db", "1"), app: at(ns, "app", "1") });
  await exec("apply");
  expect([(await exec("rollback")).code, await record("app")]).toEqual([0, undefined]);
  expect((await exec("rollback")).stderr).toContain("run 1, which installed the whole bundle");

  const stored = await record("db");
  const state = { ...JSON.parse(atob(stored.data.instance)), values: "{other: true}" };
  await bed.patch(stored, {
    metadata: { annotations: null },
    data: { instance: btoa(JSON.stringify(state)) },
  });
  expect((await exec("rollback")).stderr).toContain(
    'run 1 installed "db", but it has been changed since',
  );
  expect(await record("db")).toBeDefined();
});
