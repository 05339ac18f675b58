import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { cueDirectory, findCueLogin } from "../../../src/oci/auth/cue-login.js";
import { serve } from "../../support/registry-server.js";
import { sandbox, testContext } from "../../support/sandbox.js";

test.each([
  ["linux", {}, "/h/.cache/cue"],
  ["linux", { XDG_CACHE_HOME: "/x" }, "/x/cue"],
  ["darwin", { XDG_CACHE_HOME: "/x" }, "/h/Library/Caches/cue"],
  ["win32", { LOCALAPPDATA: "/local" }, "/local/cue"],
  ["linux", { CUE_CACHE_DIR: "own" }, "/w/own"],
])("on %s with %j, CUE's cache is %s", (platform, env, dir) => {
  const context = { cwd: "/w", env: { HOME: "/h", USERPROFILE: "/h", ...env } };
  expect(cueDirectory("cache", context, platform)).toBe(resolve(dir));
});

async function expiredLogin(reply) {
  const { host, requests } = await serve(() => reply);
  const entry = { access_token: "old", refresh_token: "first", expiry: "2020-01-01T00:00:00Z" };
  const files = { "logins.json": JSON.stringify({ registries: { [host]: entry } }) };
  const shell = await sandbox({ files });
  const context = testContext({ env: { ...shell.env, CUE_CONFIG_DIR: join(shell.dir) } });
  const find = () => findCueLogin({ repository: { host, path: "a" }, plainHttp: true }, context);
  return { shell, requests, find };
}

test("an expired token is renewed once, and saved", async () => {
  const body = { access_token: "new", refresh_token: "second", expires_in: 3600 };
  const { shell, requests, find } = await expiredLogin({ body });
  expect([await find(), await find()]).toMatchObject(Array(2).fill({ registryToken: "new" }));
  expect(requests.map(({ path, body }) => `${path} ${body}`)).toEqual([
    "/login/oauth/token grant_type=refresh_token&refresh_token=first",
  ]);
  expect(shell.read("logins.json")).toContain('"refresh_token": "second"');
});

test("a refused renewal asks for a new login", async () => {
  const { find } = await expiredLogin({ status: 400 });
  await expect(find()).rejects.toMatchObject({ fix: expect.stringContaining("cue login") });
});
