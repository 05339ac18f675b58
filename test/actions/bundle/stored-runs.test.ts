import { expect, test } from "vitest";
import { claim, ownerOf, uidOf } from "../../deploy/removal/support.js";
import { restoreSample } from "../../store/support.js";
import { sandbox } from "../../support/sandbox.js";

/**
 * The sample was written by release 7695b43. Bundle `former` took `solo` from 1 to 2, and installed
 * `db` in its run 3. Bundle `shop` adopted `db` and installed `web`. Its run 2 changed `web`, which
 * took the claim `uploads` over from kubectl, and installed `cache`.
 */
test("the records, revisions and runs of an earlier release open and roll back", async () => {
  const ns = "stored-bundle";
  const bed = await restoreSample("bundle-runs-v1.json");
  const shell = await sandbox({ env: bed.env });
  const value = async (name) => (await bed.get("v1", "ConfigMap", name))?.data.v;
  const claims = [claim(ns, "data"), claim(ns, "uploads")];
  const uids = () => Promise.all(claims.map((it) => uidOf(bed, it)));
  const before = await uids();

  const runs = JSON.parse(await shell.output("bundle history shop -o json"));
  expect(runs.map(({ run, instances }) => [run, instances.map(({ name }) => name).sort()])).toEqual(
    [
      [1, ["web"]],
      [2, ["cache", "web"]],
    ],
  );
  await shell.output("bundle rollback shop");
  expect([await value("web"), await value("cache"), await uids()]).toEqual([
    "1",
    undefined,
    before,
  ]);
  expect(await Promise.all(claims.map((it) => ownerOf(bed, it)))).toEqual(["db", undefined]);
  await shell.output("rollback solo");
  expect(await value("solo")).toBe("1");
});

/**
 * Bundle `store` took the chart `db` over from Helm, with the value `zone`, a random password and a
 * pre-rollback hook. It also installed the module `app`, with a generated key, and the manifest
 * `old`. Its run 2 made `db` large, drew the password and the key anew, and pruned `old`.
 */
test("stored charts, hooks, secrets and pruned instances open and roll back", async () => {
  const bed = await restoreSample("bundle-sources-v1.json");
  const shell = await sandbox({ env: bed.env });
  const data = async (name, kind = "ConfigMap") => (await bed.get("v1", kind, name))?.data;
  const [password, key] = ["bwXOb6OCubPtJGIj", "8S9FRulKp8bLI7lCQ6ZGIuwGqH10Fyh9"];

  expect(await shell.output("inspect values app --mask-secrets")).toMatch(/key: "\*{3}"[^]*hello/);
  const preview = await shell.run("rollback app --diff");
  expect([preview.includes("1 to change"), preview.includes(key)]).toEqual([true, false]);

  await shell.output("bundle rollback store");
  expect([await data("db"), await data("db-hook"), await data("old")]).toEqual([
    { v: "small", zone: "east" },
    { v: "small" },
    { v: "1" },
  ]);
  expect(atob((await data("db", "Secret")).password)).toBe(password);
  expect(JSON.parse((await data("app")).config).db.key).toBe(key);
  expect(atob((await data("timoni-generated.bundle.store", "Secret")).KEY)).toBe(key);

  shell.write({
    "db/Chart.yaml": "{apiVersion: v2, name: db, version: 2.0.0}",
    "db/templates/all.yaml": `apiVersion: v1
kind: Secret
metadata: {name: db}
stringData: {password: {{ randAlphaNum 16 }}, zone: {{ .Values.zone }}}`,
  });
  const upgrade = "apply db ./db --overwrite-ownership";
  expect(await shell.run(upgrade)).toMatch(/came only from the Helm release\n.* zone\n/);
  await shell.output(`${upgrade} --set zone=west`);
  expect(await data("db", "Secret")).toEqual({ password: btoa(password), zone: btoa("west") });
});
