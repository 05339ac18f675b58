import { afterAll, beforeAll, expect, test } from "vitest";
import { startEtcd } from "../../../scripts/bed/stores.mjs";
import { manyTexts, settings } from "../support.js";
import { certificateFiles, frontOf, mapKeys } from "./support.js";

let etcd;
beforeAll(async () => {
  etcd = await startEtcd();
  await etcd.put({
    "/app/replicas": "4\n",
    "/app/image/tag": "2.50",
    "/app/IMAGE_PULL_POLICY": "Always",
    "/app/args/0": "run",
    "/app/values.yaml": "values:\n  replicas: 2\n  debug: true\n",
    "/app/db/settings.toml": "maxConns = 9",
    "/app2/replicas": "never",
    "bare/replicas": "5",
    "/clash/image": "x",
    "/clash/image/tag": "y",
    "/binary/note": Buffer.of(0xc3, 0x28),
    "/wrong/replicas": "many",
  });
});
afterAll(() => etcd?.stop());

test("keys nest, are typed by the schema, and are parsed where they name a format", async () => {
  const shell = await settings();
  expect(await shell.config(`-f etcd://${etcd.host}/app`)).toMatchObject({
    ...{ replicas: 4, debug: true, db: { maxConns: 9 }, args: ["run", "--quiet"] },
    image: { tag: "2.50", pullPolicy: "Always" },
  });
  expect((await shell.config(`--values-etcd http://${etcd.host}/bare/`)).replicas).toBe(5);
  expect((await shell.config(`-f etcd+http://${etcd.host}/app/values.yaml`)).replicas).toBe(2);
  expect(
    await shell.output(`mod show values settings --explain -f etcd://${etcd.host}/app`),
  ).toContain(
    `replicas: 4 # etcd://${etcd.host}/app/replicas, overrides 2 (etcd://${etcd.host}/app/values.yaml:2)`,
  );
});

test("keys with and without a leading slash stop the run", async () => {
  await etcd.put({ "/both/replicas": "1", "both/note": "x" });
  expect(await (await settings()).refusal(`-f etcd://${etcd.host}/both`)).toContain(
    "both with and without a leading slash",
  );
});

test("any text passes, and all pages are read at one revision", async () => {
  const texts = manyTexts(1100);
  await etcd.put(mapKeys(texts, "/many/texts/"));
  let requests = 0;
  const before = async () =>
    void (++requests === 2 && (await etcd.put({ "/many/texts/k999": "later" })));
  const shell = await settings({
    "settings/texts.cue": "package main\n#Config: texts: [string]: string",
  });
  expect((await shell.config(`-f etcd://${await frontOf(etcd, { before })}/many`)).texts).toEqual(
    texts,
  );
  expect(requests).toBeGreaterThan(2);
});

test.each([
  ["none", "/none holds no keys"],
  ["ap", "/ap holds no keys"],
  ["clash", "/clash/image/tag set the same field"],
  ["binary", "/binary/note: the value is not UTF-8 text"],
  ["wrong", '/wrong/replicas: values.replicas: conflicting values "many" and int'],
])("refuses the prefix %s", async (prefix, message) => {
  expect(await (await settings()).refusal(`-f etcd://${etcd.host}/${prefix}`)).toContain(message);
});

test("etcdctl's certificate variables choose and configure TLS", async () => {
  const host = await frontOf(etcd, { tls: true });
  const shell = await settings(await certificateFiles());
  const env = {
    ETCDCTL_CACERT: "tls/cert.pem",
    ETCDCTL_CERT: "tls/cert.pem",
    ETCDCTL_KEY: "key.pem",
  };
  expect((await shell.config(`-f etcd://${host}/bare`, { env })).replicas).toBe(5);
  expect(await shell.refusal(`-f etcd+https://${host}/bare`)).toContain(
    "certificate in ETCDCTL_CACERT",
  );
});

test("the whole store, logins, and a store that is down", async () => {
  const own = await startEtcd();
  const shell = await settings();
  const flags = `-f etcd://${own.host}/db`;
  try {
    await own.put({ "/db/replicas": "2" });
    expect(await shell.refusal(`-f etcd://${own.host}/`)).toContain("replicas matches no field");
    await own.requireLogin({ reader: "/db/", other: "/other/" });
    const { code, stderr } = await shell.build(flags, {
      env: { ETCDCTL_USER: "reader:reader-word" },
    });
    expect([code, stderr]).toEqual([
      0,
      expect.stringContaining("the credential in ETCDCTL_USER travels"),
    ]);
    expect(await shell.refusal(flags)).toContain("set ETCDCTL_USER");
    const wrong = await shell.refusal(flags, {
      env: { ETCDCTL_USER: "reader", ETCDCTL_PASSWORD: "hunter2" },
    });
    expect(wrong).toContain("authentication failed");
    expect(wrong).not.toContain("hunter2");
    expect(await shell.refusal(flags, { env: { ETCDCTL_USER: "other:other-word" } })).toContain(
      "permission denied",
    );
  } finally {
    await own.stop();
  }
  expect(await shell.refusal(flags)).toMatch(/cannot read etcd:.*\/db: cannot reach/);
});
