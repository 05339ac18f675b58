import { expect, test } from "vitest";
import { bundleBed, holding } from "../../bundle/support.js";
import { until } from "../../support/bed/index.js";
import { configMap } from "../../support/bed/manifests.js";
import { actions, failure, instanceAt, names, renderOf, secret, setUp } from "../support.js";

async function limitSecrets(bed, most: number, key = "secrets") {
  const spec = { hard: { [key]: String(most) } };
  await bed.apply({ apiVersion: "v1", kind: "ResourceQuota", metadata: { name: "q" }, spec });
  await until(async () => (await bed.get("v1", "ResourceQuota", "q")).status.used);
}

const secrets = (ns: string, ...all: string[]) => all.map((name) => secret(ns, name, {}));

test.each([
  { own: [], key: "secrets" },
  { own: ["a"], key: "count/secrets" },
  { own: ["a", "b", "c"], key: "secrets" },
])("a first install fits a quota of $key with room for its record and $own", async (given) => {
  const { bed, app, ns } = await setUp();
  await limitSecrets(bed, given.own.length + 1, given.key);
  const result = await app.apply([configMap(ns, "config"), ...secrets(ns, ...given.own)]);
  expect(result).toMatchObject({ outcome: "succeeded", dryRun: false });
  expect(await names(bed, "Secret")).toEqual([...given.own, "timoni.app"]);
  expect(app.warnings()).toContainEqual(expect.stringContaining("going on without a lock"));
  expect((await app.status()).status).toBe("deployed");
});

test("the oldest revisions make room for a new Secret, as the preview foresees", async () => {
  const { bed, app, ns } = await setUp();
  for (const name of ["a", "b", "c"]) await app.apply([configMap(ns, name)]);
  await limitSecrets(bed, 4);
  const preview = await app.apply(secrets(ns, "new"), { dryRun: true });
  expect([preview.outcome, (await app.history()).length]).toEqual(["succeeded", 3]);
  expect(actions(await app.apply(secrets(ns, "new")))).toEqual(actions(preview));
  expect(await app.history()).toEqual(["3 upgrade succeeded", "4 upgrade succeeded"]);
  expect(app.warnings()).toContainEqual(expect.stringContaining('revision 1 of "app" was removed'));
});

test("another instance's revisions are never given up", async () => {
  const { bed, app, ns } = await setUp();
  for (const name of ["a", "b"]) await app.apply([configMap(ns, name)]);
  await limitSecrets(bed, 3);
  const other = await instanceAt(bed, "other");
  expect((await failure(other.apply([configMap(ns, "c")]))).message).toContain("exceeded quota");
  expect(await app.history()).toEqual(["1 install succeeded", "2 upgrade succeeded"]);
  expect(await names(bed)).toEqual(["b"]);
});

test("a user who may not list Secrets makes room too", async () => {
  const { bed, ns } = await setUp();
  const verbs = ["get", "create", "patch", "delete"];
  const app = await instanceAt(
    await bed.limitedUser([{ apiGroups: [""], resources: ["secrets"], verbs }]),
  );
  await limitSecrets(bed, 2);
  await app.apply(secrets(ns, "a"));
  expect(await names(bed, "Secret")).toEqual(["a", "timoni.app"]);
});

test("nothing is given up for an apply that would not fit anyway", async () => {
  const { bed, app, ns } = await setUp();
  for (const name of ["a", "b"]) await app.apply([configMap(ns, name)]);
  await limitSecrets(bed, 3);
  const error = await failure(app.apply(secrets(ns, "x", "y", "z")));
  expect(error.message).toContain("exceeded quota");
  expect(await app.history()).toEqual(["1 install succeeded", "2 upgrade succeeded"]);
});

test("delete hooks run although the quota has left no room for a revision", async () => {
  const { bed, app, ns } = await setUp();
  const hook = {
    object: configMap(ns, "bye"),
    events: ["pre-delete"],
    weight: 0,
    deletePolicies: [],
  };
  const render = { ...renderOf([configMap(ns, "a")]), hooks: [hook] };
  await limitSecrets(bed, 1);
  await app.apply([], { render });
  expect(await app.history()).toEqual([]);
  await app.remove();
  expect(await names(bed)).toEqual(["bye"]);
});

test.each([
  { most: 4, code: 0, left: ["a", "b", "timoni.a", "timoni.b"] },
  { most: 3, code: 1, left: [] },
])(
  "a bundle that needs 4 Secrets gets all or none under a quota of $most",
  async ({ most, code, left }) => {
    const { bed, ns, write, exec } = await bundleBed();
    await limitSecrets(bed, most);
    write({ a: holding(ns, secrets(ns, "a")), b: holding(ns, secrets(ns, "b")) });
    expect([(await exec("apply")).code, await names(bed, "Secret")]).toEqual([code, left]);
  },
);
