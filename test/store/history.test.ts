import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { until } from "../support/bed/index.js";
import { configMap } from "../support/bed/manifests.js";
import { actions, instanceAt, names, setUp } from "../deploy/support.js";

const listsSecrets = ({ method, path }) => method === "GET" && path.endsWith("/secrets");

test("an apply and a status download no revision but the current one", async () => {
  const { bed, app, ns } = await setUp();
  for (const n of ["1", "2", "3"]) await app.apply([configMap(ns, "c", { n })]);
  const proxy = await bed.proxy();
  const watched = await instanceAt(proxy);
  await watched.status();
  await watched.apply([configMap(ns, "c", { n: "4" })], { historyMax: 2 });
  const lists = proxy.requests.filter(listsSecrets);
  expect(lists.map(({ headers }) => headers.accept)).toEqual(
    Array(2).fill(expect.stringContaining("PartialObjectMetadataList")),
  );
  const read = proxy.requests.filter((it) => it.method === "GET" && it.path.includes("-history."));
  expect(read.map(({ path }) => path.split("/").at(-1))).toEqual(
    Array(2).fill("timoni-history.app.3-0"),
  );
  expect(await app.history()).toEqual(["3 upgrade succeeded", "4 upgrade succeeded"]);
});

test("history passes a gateway that limits a request to 1 MiB", async () => {
  const { bed, ns } = await setUp();
  const proxy = await bed.proxy();
  proxy.intercept = ({ body }) => (body.length > 2 ** 20 ? { status: 413 } : undefined);
  const app = await instanceAt(proxy);
  const noise = (name) => configMap(ns, name, { blob: randomBytes(450_000).toString("base64") });
  await app.apply([noise("a"), noise("b")]);
  expect([app.warnings(), await app.history()]).toEqual([[], ["1 install succeeded"]]);
});

test.each([
  { how: "answers 500", fault: { status: 500 }, where: /^\/api\/v1\/secrets$/ },
  { how: "never answers", fault: { hang: true }, where: /^\/api\/v1\/secrets$/ },
  { how: "answers 500 in a namespace too", fault: { status: 500 }, where: /\/secrets$/ },
])("prune, rollback and delete work if listing Secrets $how", async ({ fault, where }) => {
  const { bed, ns } = await setUp();
  const proxy = await bed.proxy();
  proxy.intercept = (request) =>
    request.method === "GET" && where.test(request.path) ? fault : undefined;
  const app = await instanceAt(proxy, "app", { timeout: 6000 });
  await app.apply([configMap(ns, "a")]);
  expect(actions(await app.apply([configMap(ns, "b")])).at(-1)).toBe("ConfigMap/a deleted");
  expect((await app.rollback()).restored).toBe(1);
  await app.remove();
  expect([await names(bed), await names(bed, "Secret")]).toEqual([[], []]);
});

test("a quota with no room for history does not fail an apply", async () => {
  const { bed, app, ns } = await setUp();
  const spec = { hard: { secrets: "2" } };
  await bed.apply({ apiVersion: "v1", kind: "ResourceQuota", metadata: { name: "q" }, spec });
  await until(async () => (await bed.get("v1", "ResourceQuota", "q")).status.used);
  await app.apply([configMap(ns, "a")]);
  expect(app.warnings()).toEqual([expect.stringContaining("revision 1 was not saved")]);
  expect([await names(bed), (await app.status()).status]).toEqual([["a"], "deployed"]);
});
