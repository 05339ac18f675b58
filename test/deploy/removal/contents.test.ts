import { expect, test } from "vitest";
import { widgetDefinition } from "../../support/bed/manifests.js";
import {
  actions,
  failure,
  instanceAt,
  marked,
  namespaceNamed,
  setUp,
  temporary,
  widget,
} from "../support.js";

const forced = { force: true, deleteData: true };

/** An instance with a CRD, and the same CRD without the version that is stored. */
async function withDefinition(mark = (object) => object) {
  const { bed, app, ns } = await setUp();
  const old = temporary(bed, widgetDefinition({ status: false }));
  const versions = old.spec.versions.map((version) => ({ ...version, name: "v2" }));
  const next = { ...old, spec: { ...old.spec, versions } };
  await app.apply([old, mark(widget(old, ns, "ours"))]);
  return { bed, app, ns, old, upgrade: [next, widget(next, ns, "ours")] };
}

test.each(["theirs", "ours"])(
  "no flag recreates a CRD whose resource %s is not the instance's to delete",
  async (name) => {
    const keep = name === "ours" ? (it) => marked(it, "prune", "disabled") : undefined;
    const { bed, app, ns, old, upgrade } = await withDefinition(keep);
    if (!keep) await (await instanceAt(bed, "other")).apply([widget(old, ns, name)]);
    const { changes } = await app.apply(upgrade, { ...forced, dryRun: true });
    const why = `would delete Widget/${ns}/${name}`;
    expect(changes[0]).toMatchObject({ action: "refused", reason: expect.stringContaining(why) });
    expect((await failure(app.apply(upgrade, forced))).problems[0].fix).toContain(why);
    expect(await bed.get(`${old.spec.group}/v1`, "Widget", name)).toBeDefined();
  },
);

test("a CRD with only the instance's resources is recreated with them, as previewed", async () => {
  const { app, old, upgrade } = await withDefinition();
  const expected = [
    `CustomResourceDefinition/${old.metadata.name} recreated`,
    "Widget/ours created",
  ];
  const { problems } = await failure(app.apply(upgrade, { force: true }));
  expect(problems[0].fix).toMatch(/--delete-data .* destroys Widget\S+ours/);
  expect(actions(await app.apply(upgrade, { ...forced, dryRun: true }))).toEqual(expected);
  expect(actions(await app.apply(upgrade, forced))).toEqual(expected);
});

test("--force does not recreate a Namespace whose update a policy refuses", async () => {
  const { bed, ns } = await setUp();
  const proxy = await bed.proxy();
  const app = await instanceAt(proxy);
  proxy.intercept = ({ method, path }) =>
    method === "PATCH" && path.endsWith(`/namespaces/${ns}`)
      ? { status: 422, reason: "Invalid", message: "its labels are fixed" }
      : undefined;
  const error = await failure(app.apply([namespaceNamed(ns)], { force: true }));
  expect(error.fix).toContain("would delete all that is in it");
  expect((await bed.get("v1", "Namespace", ns)).metadata.deletionTimestamp).toBeUndefined();
});
