import { afterAll, beforeAll, expect, test } from "vitest";
import { startConsul } from "../../../scripts/bed/stores.mjs";
import { manyTexts, settings } from "../support.js";
import { certificateFiles, frontOf, mapKeys } from "./support.js";

let consul;
beforeAll(async () => {
  consul = await startConsul();
  await consul.put({ replicas: "2", "image/tag": "2.50", "image/": "" });
});
afterAll(() => consul?.stop());

const withToken = (files = {}) => settings(files, { CONSUL_HTTP_TOKEN: consul.token });

test("/ is the whole store, and a token in clear draws a warning", async () => {
  const shell = await withToken();
  expect(await shell.config(`-f consul://${consul.host}/`)).toMatchObject({
    replicas: 2,
    image: { tag: "2.50" },
  });
  const { stderr } = await shell.build(`-f consul://${consul.host}/`);
  expect(stderr).toContain("the credential in CONSUL_HTTP_TOKEN travels to");
  expect(stderr).not.toContain(consul.token);
});

test("a prefix ends at a slash, and any text passes", async () => {
  const texts = manyTexts();
  await consul.put({ ...mapKeys(texts, "a b/texts/"), "a b/.env": "DEBUG=true", "a b2/x": "1" });
  const shell = await withToken({
    "settings/texts.cue": "package main\n#Config: texts: [string]: string",
  });
  const config = await shell.config(`--values-consul http://${consul.host}/a%20b`);
  expect([config.texts, config.debug]).toEqual([texts, true]);
});

test("a token file beats the variable, over TLS", async () => {
  await consul.put({ "tls/replicas": "3" });
  const shell = await settings({ ...(await certificateFiles()), token: `${consul.token}\n` });
  const env = {
    ...{ CONSUL_HTTP_TOKEN_FILE: "token", CONSUL_HTTP_TOKEN: "stale", CONSUL_HTTP_SSL: "true" },
    ...{ CONSUL_CAPATH: "tls", CONSUL_CLIENT_CERT: "tls/cert.pem", CONSUL_CLIENT_KEY: "key.pem" },
  };
  expect(
    (await shell.config(`-f consul://${await frontOf(consul, { tls: true })}/tls`, { env }))
      .replicas,
  ).toBe(3);
});

test("a wrong token, no token, a missing path and a silent store stop the run", async () => {
  const shell = await withToken();
  const refusal = (path, env = {}) =>
    shell.refusal(`-f consul+http://${consul.host}/${path}`, { env });
  expect(await refusal("image", { CONSUL_HTTP_TOKEN: "wrong" })).toContain(
    "the token is not known",
  );
  expect(await refusal("image", { CONSUL_HTTP_TOKEN: "" })).toMatch(/may (not )?read/);
  expect(await refusal("none")).toContain("/none holds no keys");
  const silent = await frontOf(consul, { before: () => new Promise(() => {}) });
  expect(await shell.refusal(`-f consul://${silent}/image --timeout 50ms`)).toContain(
    "timed out after 50ms reading consul://",
  );
});

test("a token is not sent in clear to another machine unless HTTP is asked for", async () => {
  let requests = 0;
  const front = await frontOf(consul, { before: async () => void requests++ });
  // The same server, by an address that does not look like loopback.
  const host = front.replace("127.0.0.1", "[::ffff:127.0.0.1]");
  const shell = await withToken();
  expect(await shell.refusal(`-f consul://${host}/replicas`)).toContain("would travel in clear");
  expect(requests).toBe(0);
  expect((await shell.config(`-f consul+http://${host}/replicas`)).replicas).toBe(2);
  const env = { CONSUL_HTTP_ADDR: `http://${host}` };
  expect((await shell.config(`-f consul://${host}/replicas`, { env })).replicas).toBe(2);
});

test("keys that the token may not read stop the run", async () => {
  const host = await frontOf(consul, {
    before: async (_, reply) => reply.setHeader("x-consul-results-filtered-by-acls", "true"),
  });
  expect(await (await withToken()).refusal(`-f consul://${host}/replicas`)).toContain(
    "Consul has left out keys",
  );
});

test("a store that is down stops the run", async () => {
  await consul.stop();
  expect(await (await withToken()).refusal(`-f consul://${consul.host}/image`)).toContain(
    "cannot reach",
  );
});
