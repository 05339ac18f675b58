import { describe, expect, test } from "vitest";
import { bundleBed, holding } from "../../bundle/support.js";
import { claim, liveOf, ownerOf, uidOf } from "../../deploy/removal/support.js";
import { marked, names, namespaceNamed, temporary } from "../../deploy/support.js";
import { configMap, deployment, job } from "../../support/bed/manifests.js";

/** `a: ConfigMap/x created`, … from `-o json`. */
function changesOf({ stdout }) {
  return JSON.parse(stdout).clusters[0].instances.flatMap(({ name, objects = [] }) =>
    objects.map((it) => `${name}: ${it.kind}/${it.name} ${it.action} ${it.reason ?? ""}`.trim()),
  );
}

async function moveBed() {
  const tools = await bundleBed();
  const { bed, ns, exec } = tools;
  const data = claim(ns, "data");
  const settings = configMap(ns, "settings");
  return {
    ...tools,
    data,
    moving: [data, settings],
    state: async () => [
      [await uidOf(bed, data), await uidOf(bed, settings)],
      [await ownerOf(bed, data), await ownerOf(bed, settings)],
    ],
    failing: holding(ns, [job(ns, "check", { outcome: "fail" })]),
    /** Runs the line, which must do what its preview said. */
    async asPreviewed(line: string) {
      const previewed = await exec(`${line} --dry-run -o json`);
      const run = await exec(`${line} -o json`);
      expect([previewed.code, run.code], previewed.stderr + run.stderr).toEqual([0, 0]);
      expect(changesOf(run)).toEqual(changesOf(previewed));
      return changesOf(run);
    },
  };
}

describe.each([
  { from: "a", to: "b", late: false },
  { from: "b", to: "a", late: false },
  { from: "a", to: "b", late: true },
  { from: "b", to: "a", late: true },
])("a move from $from to $to (b reads an output: $late)", ({ from, to, late }) => {
  test("is a hand-over as previewed, which an undo and a rollback hand back", async () => {
    const { ns, write, exec, moving, state, failing, asPreviewed } = await moveBed();
    const output = `outputs: [{query: "k8s:v1:ConfigMap:${ns}:out", for: V: "obj.data.v"}]`;
    const reader = configMap(ns, "in", { v: late ? "«_v»" : "1" });
    const head = late ? "_v: string @timoni(output:string:a.V)\n" : "";
    const declare = (holder, more = {}) => {
      const of = (name) => (holder === name ? moving : []);
      const a = holding(ns, [configMap(ns, "out", { v: "1" }), ...of("a")], output);
      write({ a, b: holding(ns, [reader, ...of("b")]), ...more }, head);
    };
    declare(from);
    expect((await exec("apply")).code).toBe(0);
    const [uids] = await state();

    declare(to, { c: failing });
    expect((await exec("apply --rollback-on-failure")).stderr).not.toContain("failed too");
    expect(await state()).toEqual([uids, [from, from]]);

    declare(to);
    expect(await asPreviewed("apply")).toContain(
      `${from}: PersistentVolumeClaim/data skipped handed over to instance "${to}" in namespace ns`,
    );
    expect(await state()).toEqual([uids, [to, to]]);
    await asPreviewed("rollback");
    expect(await state()).toEqual([uids, [from, from]]);
  });
});

test("objects wait for a new instance that no preview can render", async () => {
  const { ns, write, exec, moving, state } = await moveBed();
  write({ a: holding(ns, moving) });
  await exec("apply");
  const [uids] = await state();
  const output = `outputs: [{query: "k8s:v1:ConfigMap:${ns}:out", for: V: "obj.data.v"}]`;
  write(
    {
      a: holding(ns, [configMap(ns, "out", { v: "1" })], output),
      b: holding(ns, [configMap(ns, "in", { v: "«_v»" }), ...moving]),
    },
    "_v: string @timoni(output:string:a.V)\n",
  );
  expect((await exec("apply --dry-run")).stderr).toContain(
    'retained, since it holds data; unless instance "b" in namespace ns, which cannot be previewed, renders it',
  );
  expect((await exec("apply")).code).toBe(0);
  expect(await state()).toEqual([uids, ["b", "b"]]);
});

test("a move survives being applied one instance at a time", async () => {
  const { bed, ns, write, exec, data, asPreviewed } = await moveBed();
  write({ a: holding(ns, [data]), b: holding(ns, []) });
  await exec("apply");
  const uid = await uidOf(bed, data);
  write({ a: holding(ns, []), b: holding(ns, [data]) });
  await asPreviewed("apply --instance a");
  await asPreviewed("apply --instance b");
  expect([await uidOf(bed, data), await ownerOf(bed, data)]).toEqual([uid, "b"]);
});

test("a claim is pruned only once the whole bundle has succeeded", async () => {
  const { bed, ns, write, exec, data, failing, asPreviewed } = await moveBed();
  write({ a: holding(ns, [data]) });
  await exec("apply");
  write({ a: holding(ns, []), b: failing });
  expect([(await exec("apply")).code, await liveOf(bed, data)]).toEqual([1, expect.anything()]);
  write({ a: holding(ns, []), b: holding(ns, []) });
  expect(await asPreviewed("apply --delete-data")).toContain(
    "a: PersistentVolumeClaim/data deleted",
  );
  expect((await bed.get("v1", "Secret", "timoni.a")).data.pending).toBeUndefined();
});

test.each(["", "--prune-first"])(
  "a renamed instance keeps its objects, and a rollback brings the old one back %s",
  async (flag) => {
    const { bed, ns, write, exec, moving, state, record, asPreviewed } = await moveBed();
    const declare = (name) => write({ [name]: holding(ns, [...moving, configMap(ns, name)]) });
    declare("old");
    await exec("apply");
    const [uids] = await state();
    declare("new");
    await asPreviewed(`apply --prune-instances ${flag}`);
    expect([await state(), await record("old")]).toEqual([[uids, ["new", "new"]], undefined]);
    await exec("apply");
    await asPreviewed(`rollback ${flag}`);
    expect([await state(), await names(bed)]).toEqual([
      [uids, ["old", "old"]],
      ["old", "settings"],
    ]);
    expect([(await exec("rollback")).code, await record("old")]).toEqual([0, expect.anything()]);
    await exec("delete");
    expect(await names(bed, "Secret")).toEqual([]);
  },
);

test("a failure names what a departing instance still holds, and an undo restores that instance", async () => {
  const { bed, ns, write, exec, failing } = await moveBed();
  write({ old: holding(ns, [deployment(ns, "old")]) });
  await exec("apply");
  write({ new: failing });
  const line = "apply --prune-instances --rollback-on-failure";
  expect((await exec(line)).stderr).toContain("still to be pruned: Deployment/ns/old;");
  expect((await exec(`${line} --prune-first`)).stderr).toContain("Deployment/ns/old deleted");
  expect(await ownerOf(bed, deployment(ns, "old"))).toBe("old");
});

test("a pruned instance comes back with its own namespace", async () => {
  const { bed, ns, write, exec, asPreviewed } = await moveBed();
  const space = temporary(bed, namespaceNamed(`${ns}-db`));
  const kept = holding(ns, []);
  write({ kept, db: holding(`${ns}-db`, [space, configMap(`${ns}-db`, "c", { v: "1" })]) });
  await exec("apply");
  write({ kept });
  await asPreviewed("apply --prune-instances --wait=false");
  expect((await exec("rollback")).code).toBe(0);
  expect((await liveOf(bed, configMap(`${ns}-db`, "c"))).data).toEqual({ v: "1" });
  await exec("delete --wait=false");
});

test("bundle delete keeps the Namespace of another instance's protected claim", async () => {
  const { bed, ns, write, exec, asPreviewed } = await moveBed();
  const space = temporary(bed, namespaceNamed(`${ns}-db`));
  const data = marked(claim(`${ns}-db`, "data"), "prune", "disabled");
  write({ base: holding(ns, [space]), db: holding(`${ns}-db`, [data]) });
  await exec("apply");
  expect((await asPreviewed("delete")).at(-1)).toMatch(/^base: Namespace\/ns-db skipped/);
  expect([await liveOf(bed, space), await liveOf(bed, data)]).not.toContain(undefined);
});

test("two instances that both render an object are still in conflict", async () => {
  const { ns, write, exec, data } = await moveBed();
  write({ a: holding(ns, [data]) });
  await exec("apply");
  write({ a: holding(ns, [data]), b: holding(ns, [data]) });
  expect((await exec("apply")).stderr).toContain("ownership conflict");
});
