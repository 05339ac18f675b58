import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { createSecret } from "../../src/store/secret.js";
import { sampleChart } from "./support.js";
import { failure, instanceAt, isWrite, names, renderOf, setUp } from "../deploy/support.js";
import { chartFiles, sourceShell } from "../render/sources/support.js";
import { testCluster } from "../support/bed/index.js";
import { configMap } from "../support/bed/manifests.js";

const dropHistory = (bed) =>
  bed.api.delete(
    `/api/v1/namespaces/${bed.namespace}/secrets?labelSelector=history.timoni.sh/instance`,
  );

test("a state that is too large for the record goes to Secrets that leave with the instance", async () => {
  const { bed, app, ns } = await setUp();
  const withHooks = (text: string) => ({
    ...renderOf([configMap(ns, "a", { text })]),
    hooks: ["one", "two"].map((name) => ({
      object: configMap(ns, name, { text, filler: randomBytes(400_000).toString("base64") }),
      ...{ events: ["pre-delete"], weight: 0, deletePolicies: [] },
    })),
  });
  const parts = async () => (await names(bed, "Secret")).filter((it) => it.includes("-state."));
  for (const text of ["old", "new"]) {
    await app.apply([], { render: withHooks(text) });
    expect(await parts()).toHaveLength(2);
  }
  await dropHistory(bed);
  await app.remove();
  expect((await bed.get("v1", "ConfigMap", "two")).data.text).toBe("new");
  expect(await names(bed, "Secret")).toEqual([]);
});

test("an instance that needs no state has none in its record, and a damaged one is named", async () => {
  const { bed, app, ns } = await setUp();
  await app.apply([configMap(ns, "a")]);
  const record = await bed.get("v1", "Secret", "timoni.app");
  expect(Object.keys(record.data)).toEqual(["instance"]);
  await bed.patch(record, { data: { "state.gz": btoa("nonsense") } });
  expect((await failure(app.apply([]))).message).toMatch(
    /timoni.app keeps for later runs is damaged/,
  );
  expect(await names(bed)).toEqual(["a"]);
});

test("random values that are lost are read back, or else the run is refused", async () => {
  const bed = await testCluster();
  const template =
    "apiVersion: v1\nkind: Secret\nmetadata: {name: login}\nstringData: {password: x{{ randAlpha 20 }} }";
  const files = chartFiles("app", { "templates/login.yaml": template });
  const { run, output } = await sourceShell({ files, env: bed.env });
  const password = async () => (await bed.get("v1", "Secret", "login")).data.password;
  await output("apply app ./app");
  const first = await password();
  await bed.remove(await bed.get("v1", "Secret", "timoni-generated.instance.app"));
  await output("apply app ./app");
  expect(await password()).toBe(first);
  for (const name of ["login", "timoni-generated.instance.app"])
    await bed.remove(await bed.get("v1", "Secret", name));
  expect(await run("apply app ./app")).toMatch(/cannot be read from the Secret[^]*\[exit 1\]/);
  await output("apply app ./app --regenerate-random");
  expect(await password()).not.toBe(first);
});

test("a take-over that dies between its two writes still gives the object back as it was", async () => {
  const { bed, app, ns } = await setUp();
  const theirs = configMap(ns, "a", { v: "theirs" });
  theirs.metadata.annotations = { "meta.helm.sh/release-name": "other" };
  await bed.apply(theirs, "helm");
  const proxy = await bed.proxy();
  proxy.intercept = (request) =>
    isWrite(request) && request.path.endsWith("/a") && request.body.includes("ours")
      ? { status: 403 }
      : undefined;
  const dying = await instanceAt(proxy);
  await failure(dying.apply([configMap(ns, "a", { v: "ours" })]));
  expect((await bed.get("v1", "ConfigMap", "a")).metadata.annotations).toBeUndefined();
  await failure(dying.apply([configMap(ns, "a", { v: "ours" })]));
  await app.remove();
  expect(await bed.get("v1", "ConfigMap", "a")).toMatchObject(theirs);
});

test("an undo after the history was lost keeps the password and the delete hook", async () => {
  const bed = await testCluster();
  const { run, output } = await sourceShell({ files: sampleChart, env: bed.env });
  const password = async () => (await bed.get("v1", "Secret", "db")).data.password;
  await output("apply db ./app");
  const first = await password();
  await dropHistory(bed);
  const failing =
    "apply db ./app --set failAt=post-upgrade --regenerate-random --rollback-on-failure";
  expect(await run(failing)).toContain("rolled back to revision");
  expect(await run("delete db --dry-run")).toContain("db-farewell");
  await output("apply db ./app");
  expect(await password()).toBe(first);
});

test("a right that names a Secret is enough to create it, and never to overwrite it", async () => {
  const bed = await testCluster();
  const rule = { apiGroups: [""], resources: ["secrets"], verbs: ["*"], resourceNames: ["values"] };
  const { context } = await instanceAt(
    await bed.limitedUser([
      { ...rule, resources: ["pods"], resourceNames: undefined, verbs: ["get"] },
      rule,
    ]),
  );
  const create = (v: string) =>
    createSecret({ metadata: { name: "values", namespace: bed.namespace }, data: { v } }, context);
  await create(btoa("first"));
  expect((await failure(create(btoa("second")))).status).toBe(409);
});
