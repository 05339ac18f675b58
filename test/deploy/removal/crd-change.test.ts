import { expect, test } from "vitest";
import { until } from "../../support/bed/index.js";
import { configMap, widgetDefinition } from "../../support/bed/manifests.js";
import { failure, instanceAt, names, renderOf, setUp, temporary, widget } from "../support.js";
import { claim, liveOf } from "./support.js";

/** An instance whose CRD has lately gained the field `size`. */
async function withDefinition() {
  const { bed, app, ns } = await setUp();
  const base = temporary(bed, widgetDefinition({ status: false, versions: ["v1", "v1beta1"] }));
  const having = (...fields: string[]) => {
    const properties = Object.fromEntries(fields.map((it) => [it, { type: "string" }]));
    const spec = { type: "object", properties };
    const schema = { openAPIV3Schema: { type: "object", properties: { spec } } };
    const versions = base.spec.versions.map((it) => ({ ...it, schema }));
    return { ...base, spec: { ...base.spec, versions } };
  };
  const [narrow, wide] = [having("color"), having("color", "size")];
  const sized = (name: string) => widget(base, ns, name, { spec: { color: "red", size: "large" } });
  const hasSize = async () =>
    JSON.stringify((await liveOf(bed, base)).spec.versions).includes('"size"');
  return { bed, app, ns, narrow, wide, sized, hasSize };
}

test("a field in use is dropped only with --delete-data, which then spares a retained claim", async () => {
  const { bed, app, ns, narrow, wide, sized, hasSize } = await withDefinition();
  await app.apply([wide, claim(ns, "data")]);
  await app.apply([wide]);
  await bed.apply(sized("theirs"), "kubectl");
  const sets = { first: [configMap(ns, "c")], second: [narrow] };
  expect((await app.apply(sets, { dryRun: true })).changes[1].action).toBe("refused");
  const [{ message, fix }] = (await failure(app.apply(sets))).problems;
  expect(message).toContain(`drops the field spec.size, which is in use in Widget/${ns}/theirs`);
  expect([fix.includes("--delete-data"), await names(bed), await hasSize()]).toEqual([
    true,
    [],
    true,
  ]);
  await app.apply(sets, { deleteData: true });
  expect([await hasSize(), await names(bed, "PersistentVolumeClaim")]).toEqual([false, ["data"]]);
});

test("a field is not in use if the run rewrites or deletes the resources that have it", async () => {
  const { app, narrow, wide, sized, hasSize } = await withDefinition();
  await app.apply([wide, sized("rewritten"), sized("pruned")]);
  expect((await failure(app.apply([narrow, sized("rewritten")]))).code).toBe("CRD_CHANGE");
  await app.apply([narrow, { ...sized("rewritten"), spec: { color: "red" } }]);
  expect(await hasSize()).toBe(false);
});

test("a version is in use while someone else writes a resource in it", async () => {
  const { bed, app, wide, sized } = await withDefinition();
  const older = (name) => ({ ...sized(name), apiVersion: `${wide.spec.group}/v1beta1` });
  const next = { ...wide, spec: { ...wide.spec, versions: wide.spec.versions.slice(0, 1) } };
  await app.apply([wide, older("ours")]);
  expect((await app.apply([next, sized("ours")], { dryRun: true })).outcome).toBe("succeeded");
  await bed.apply(older("theirs"), "kubectl");
  const { problems } = await failure(app.apply([next, sized("ours")]));
  expect(problems[0].message).toMatch(/drops version v1beta1, which is in use in Widget\S+theirs$/);
});

test("a rollback leaves a CRD whose new field is in use, says so, and goes on", async () => {
  const { bed, app, ns, narrow, wide, sized, hasSize } = await withDefinition();
  await app.apply([narrow]);
  await app.apply([wide, configMap(ns, "c")]);
  // The server takes a moment to use the new schema.
  await until(() => bed.apply(sized("theirs"), "kubectl").catch(() => undefined));
  const { changes } = await app.rollback();
  expect(changes[0]).toMatchObject({
    action: "skipped",
    reason: expect.stringContaining("spec.size"),
  });
  expect([await hasSize(), await names(bed)]).toEqual([true, []]);
  expect((await app.status(true)).drift).toEqual([]);
});

test("no flag takes a field from another instance's resource", async () => {
  const { bed, app, narrow, wide, sized, hasSize } = await withDefinition();
  await app.apply([wide]);
  await (await instanceAt(bed, "other")).apply([sized("theirs")]);
  const { problems } = await failure(app.apply([narrow], { deleteData: true }));
  expect([problems[0].fix, await hasSize()]).toEqual([
    expect.stringContaining('instance "other"'),
    true,
  ]);
});

test("crds/ takes no field from a CRD for as long as another instance shares it", async () => {
  const { bed, app, narrow, wide, hasSize } = await withDefinition();
  const other = await instanceAt(bed, "other");
  const chart = (crd) => ({
    render: { ...renderOf([]), sets: [{ name: "crds", objects: [crd], shared: true }] },
  });
  await app.apply([], chart(wide));
  for (const [instance, sharer] of [
    [other, "app"],
    [app, "other"],
  ]) {
    const { changes, drift } = await instance.apply([], chart(narrow));
    expect([changes[0].reason, drift]).toEqual([expect.stringContaining(`"${sharer}"`), false]);
  }
  expect(await hasSize()).toBe(true);
  await other.remove();
  await app.apply([], chart(narrow));
  expect(await hasSize()).toBe(false);
});
