import { expect, test } from "vitest";
import { openModule } from "../../../src/module/open.js";
import { layerOf } from "../../support/registry-archives.js";
import { mockRegistry, refusal } from "../../support/registry-mock.js";
import { serveProxy } from "../../support/registry-server.js";
import { digestFrom, tinyModule } from "../../support/registry.js";
import { sandbox, testContext } from "../../support/sandbox.js";

const login = "alice:hunter2";

async function setUp(options = {}) {
  const [mock, shell] = [await mockRegistry(options), await sandbox({ files: tinyModule() })];
  mock.publish("latest", [layerOf({ a: "1" })]);
  const pull = (flags = "") => shell.run(`artifact pull ${mock.url} -o out ${flags}`);
  const saveLogin = (entry) =>
    shell.write({
      "../home/.docker/config.json": JSON.stringify({ auths: { [mock.host]: entry } }),
    });
  return { mock, shell, pull, saveLogin };
}

test("with tokens, a cold pull takes 5 requests and a cached one by digest none", async () => {
  const { mock, shell } = await setUp({ tokens: true, login });
  const digest = await digestFrom(shell, `mod push web ${mock.url} -v 1.0.0 --creds ${login}`);
  expect(mock.drain().filter((line) => line === "GET /token")).toHaveLength(1);

  const cold = await shell.output(`build app ${mock.url} -v 1.0.0 --creds ${login}`);
  expect(mock.drain()).toEqual([
    "GET /v2/web/manifests/1.0.0",
    "GET /token",
    "GET /v2/web/manifests/1.0.0",
    "GET /v2/web/blobs/DIGEST",
    "GET /v2/web/blobs/DIGEST",
  ]);
  expect(await shell.output(`build app ${mock.url} -d ${digest} --creds ${login}`)).toBe(cold);
  expect(mock.drain()).toEqual([]);
});

test("one run shares one token among a repository's versions", async () => {
  const { mock } = await setUp({ tokens: true });
  const versions = ["1.0.0", "2.0.0", "3.0.0"];
  for (const version of versions) mock.publish(version, [layerOf(tinyModule(version, "."))]);
  const context = testContext();
  await Promise.all(versions.map((version) => openModule({ url: mock.url, version }, context)));
  expect(mock.tokens.size).toBe(1);
});

test("a token that expires is renewed once for all who wait", async () => {
  const { mock, pull } = await setUp({ tokens: true });
  mock.publish("latest", [layerOf({ a: "1" }), layerOf({ b: "2" }), layerOf({ c: "3" })]);
  mock.intercept = (request) => {
    if (!request.path.includes("manifests") || !request.headers.authorization) return undefined;
    const reply = mock.answer(request);
    mock.tokens.clear();
    return reply;
  };
  expect(await pull()).toContain("[exit 0]");
  expect(mock.tokens.size).toBe(1);
});

test("an identity token is exchanged by POST, and an expired one says so", async () => {
  const { mock, pull, saveLogin } = await setUp({ tokens: true, login, refreshToken: "fresh" });
  saveLogin({ identitytoken: "fresh" });
  expect(await pull()).toContain("[exit 0]");
  expect(Object.fromEntries(new URLSearchParams(String(mock.requests[1].body)))).toEqual({
    grant_type: "refresh_token",
    refresh_token: "fresh",
    client_id: "timoni",
    service: "mock",
    scope: "repository:web:pull",
  });
  saveLogin({ identitytoken: "stale" });
  const transcript = await pull();
  expect(transcript).toContain("config.json is wrong or has expired (invalid_grant)");
  expect(transcript).toContain(`fix: run "timoni registry login ${mock.host}"`);
});

test("a refresh token that comes with a token replaces a login that works only once", async () => {
  const { mock, pull } = await setUp({ tokens: true, login, refreshToken: "handed" });
  let asked = 0;
  mock.intercept = ({ method, path }) => {
    // The first token opens the manifest, and has expired when the layer is asked for.
    if (path.includes("/manifests/")) mock.tokens.set("expired", ["repository:web:pull"]);
    else mock.tokens.delete("expired");
    if (method !== "GET" || path !== "/token") return undefined;
    const expired = { token: "expired", refresh_token: "handed" };
    return asked++ === 0 ? { body: expired } : refusal(401, "UNAUTHORIZED");
  };
  expect(await pull(`--creds ${login}`)).toContain("[exit 0]");
  expect(mock.drain().filter((line) => line.endsWith("/token"))).toEqual([
    "GET /token",
    "POST /token",
  ]);
});

test("a token service without POST is asked by GET", async () => {
  const { mock, pull, saveLogin } = await setUp({ tokens: true, login });
  mock.intercept = ({ method }) => (method === "POST" ? { status: 404 } : undefined);
  saveLogin({ identitytoken: "any", auth: btoa(login) });
  expect(await pull()).toContain("[exit 0]");
});

test("--creds without a colon is the token itself", async () => {
  const { mock, pull } = await setUp({ tokens: true, login });
  mock.tokens.set("given", ["repository:web:pull"]);
  expect(await pull("--creds given")).toContain("[exit 0]");
  expect(mock.drain()).not.toContain("GET /token");
});

test.each([403, 404])(
  "a repository hidden behind a %i is asked for with the login",
  async (status) => {
    const { mock, pull } = await setUp({ tokens: true, login });
    mock.intercept = ({ path, headers }) =>
      path.startsWith("/v2/web") && !headers.authorization ? refusal(status, "DENIED") : undefined;
    expect(await pull(`--creds ${login}`)).toContain("[exit 0]");
  },
);

test("what a registry says shows no secret and drives no terminal", async () => {
  const { mock, pull } = await setUp({ tokens: true, login });
  mock.intercept = ({ path, headers }) => {
    const message = `\x1b[2J\n::error::${headers.authorization} is ${login}`;
    return path === "/token" ? { status: 403, body: { errors: [{ message }] } } : undefined;
  };
  expect(await pull(`--creds ${login}`)).toContain("(\\u001b[2J ::error::Basic *** is alice:***)");
});

test("a login is kept from a token service in clear that is not on loopback", async () => {
  const { mock, shell } = await setUp({ tokens: true, login });
  const proxy = await serveProxy(mock, mock.handler);
  mock.intercept = ({ path, headers }) =>
    path !== "/token" && !headers.authorization
      ? { status: 401, headers: { "www-authenticate": 'Bearer realm="http://auth.test/token"' } }
      : undefined;
  const pull = (flags) =>
    shell.run(`artifact pull ${mock.url} --creds ${login} ${flags}`, { env: proxy.env });
  expect(await pull("")).toContain("it needs a login, which is not sent over plain HTTP");
  expect(proxy.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
  expect(await pull("--registry-insecure")).toContain("[exit 0]");
});

test("registry login checks the password with the token service", async () => {
  const { mock, shell } = await setUp({ tokens: true, login });
  expect(await shell.run(`registry login ${mock.host} -u alice -p no`)).toContain("is wrong");
  expect(await shell.run(`registry login ${mock.host} -u alice -p hunter2`)).toContain("[exit 0]");
});

// https://github.com/argoproj-labs/argocd-image-updater/issues/1502
test("the scope that Azure's registry demands for tags is asked for, and first", async () => {
  const { mock, shell } = await setUp({ tokens: true, login });
  const scope = "repository:web:metadata_read";
  mock.intercept = ({ path, url, headers }) => {
    const granted = mock.tokens.get(headers.authorization?.slice("Bearer ".length)) ?? [];
    if (!path.endsWith("/tags/list") || granted.includes(scope)) return undefined;
    const challenge = `Bearer realm="${url.origin}/token",service="mock",scope="${scope}"`;
    return refusal(401, "UNAUTHORIZED", { "www-authenticate": challenge });
  };
  expect(await shell.output(`artifact list ${mock.url} --creds ${login}`)).toContain("latest");
  expect([...mock.tokens.values()]).toEqual([["", scope, "repository:web:pull"]]);
});

test("a refusal names the login or the rights", async () => {
  const { mock, pull } = await setUp({ tokens: true, login });
  expect(await pull("--creds alice:wrong")).toContain("failed layer: login");
  mock.intercept = ({ path, headers }) =>
    path !== "/token" && headers.authorization ? refusal(403, "DENIED") : undefined;
  expect(await pull(`--creds ${login}`)).toContain("failed layer: rights");
});
