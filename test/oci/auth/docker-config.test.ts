import { join } from "node:path";
import { expect, test } from "vitest";
import { formatError } from "../../../src/base/errors.js";
import { findLogin } from "../../../src/oci/auth/docker-config.js";
import { installScript } from "../../support/registry.js";
import { sandbox, testContext } from "../../support/sandbox.js";

const docker = "../home/.docker/config.json";
const auth = (user) => ({ auth: btoa(`${user}:p:w`) });
const file = (user, key = "r.test") => JSON.stringify({ auths: { [key]: auth(user) } });

async function lookUp(files, { env = {}, host = "r.test", helper = "" } = {}) {
  const shell = await sandbox({ files, env });
  if (helper) installScript(shell, "docker-credential-x", helper);
  return findLogin({ host, path: "team/web" }, testContext({ cwd: shell.dir, env: shell.env }));
}

test.each([
  { name: "no file", files: {}, user: undefined },
  { name: "an empty file", files: { [docker]: "" }, user: undefined },
  { name: "Docker's file", files: { [docker]: `\ufeff${file("a")}\r\n` }, user: "a" },
  { name: "a key that is a URL", files: { [docker]: file("a", "https://r.test/v1/") }, user: "a" },
  { name: "another host", files: { [docker]: file("a", "r.test:5000") }, user: undefined },
  { name: "another repository", files: { [docker]: file("a", "r.test/other") }, user: undefined },
  {
    name: "the repository before its host",
    files: {
      [docker]: JSON.stringify({ auths: { "r.test": auth("a"), "r.test/team/web": auth("b") } }),
    },
    user: "b",
  },
  {
    name: "Podman's key for a namespace, before its host",
    files: {
      [docker]: JSON.stringify({
        auths: { "r.test": auth("a"), "r.test/team": auth("b"), "r.test/te": auth("c") },
      }),
    },
    user: "b",
  },
  {
    name: "Podman's key for a namespace of Docker Hub",
    files: { [docker]: file("a", "docker.io/team") },
    host: "index.docker.io",
    user: "a",
  },
  {
    name: "the file, if credsStore is not installed",
    files: { [docker]: JSON.stringify({ credsStore: "absent", auths: { "r.test": auth("a") } }) },
    user: "a",
  },
  {
    name: "the file, if DOCKER_AUTH_CONFIG is broken",
    files: { [docker]: file("a") },
    env: { DOCKER_AUTH_CONFIG: "{" },
    user: "a",
  },
  { name: "a directory in the file's place", files: { [`${docker}/x`]: "" }, user: undefined },
  {
    name: "Docker Hub",
    files: { [docker]: file("a", "https://index.docker.io/v1/") },
    host: "index.docker.io",
    user: "a",
  },
  {
    name: "DOCKER_CONFIG, even without a file",
    files: { [docker]: file("a"), podman: file("b") },
    env: { DOCKER_CONFIG: "none", REGISTRY_AUTH_FILE: "podman" },
    user: undefined,
  },
  {
    name: "Podman's variable",
    files: { p: file("a") },
    env: { REGISTRY_AUTH_FILE: "p" },
    user: "a",
  },
  {
    name: "Podman's file",
    files: { "../home/.config/containers/auth.json": file("a") },
    user: "a",
  },
  {
    name: "DOCKER_AUTH_CONFIG first",
    files: { [docker]: file("a") },
    env: { DOCKER_AUTH_CONFIG: file("b") },
    user: "b",
  },
])("finds a login: $name", async ({ files, env, host, user }) => {
  const login = await lookUp(files, { env, host });
  expect(login && [login.username, login.password]).toEqual(user && [user, "p:w"]);
});

test.each([
  ['{\n"auths": {"r.test": {"password": "hunter2",}}}', `${join(".docker", "config.json")}:2: `],
  ["hunter2", "not a valid JSON object"],
  ['{"auths": {"r.test": {"auth": "hunter2"}}}', "is not the base64 of USER:PASSWORD"],
])("a broken file is named but not quoted", async (text, message) => {
  const shown = await lookUp({ [docker]: text }).catch(formatError);
  expect(shown).toContain(message);
  expect(shown).not.toContain("hunter2");
});

const config = { credsStore: "absent", credHelpers: { "r.test": "x", "r.test/team/web": "" } };
const withHelper = (helper) => lookUp({ [docker]: JSON.stringify(config) }, { helper });
const answers = (reply, code = 0) =>
  `console.log(${JSON.stringify(reply)}); process.exitCode = ${code}`;

test("a helper gets the action as its argument and the host on stdin", async () => {
  const helper = `const Secret = require("fs").readFileSync(0, "utf8");
    console.log(JSON.stringify({ Username: process.argv[2], Secret }));`;
  expect(await withHelper(helper)).toMatchObject({ username: "get", password: "r.test" });
});

test("a helper may give an identity token, fields in any case, or nothing", async () => {
  const token = await withHelper(answers('{"Username":"<token>","Secret":"t"}'));
  expect(token).toEqual({ source: "docker-credential-x", identityToken: "t" });
  expect(await withHelper(answers('{"username":"a","secret":"b"}'))).toMatchObject({
    password: "b",
  });
  expect(await withHelper(answers("{}"))).toBeUndefined();
  expect(await withHelper(answers("credentials not found in native keychain", 1))).toBeUndefined();
});

test.each([
  ["", "executing docker-credential-x failed: it is not on PATH"],
  [answers("the keychain is locked", 1), "docker-credential-x get failed: the keychain is locked"],
  [answers("hunter2"), /failed: its answer is not JSON with a Username and a Secret$/],
  [answers('{"Secret":"hunter2"}', 2), /failed: exit code 2$/],
])("a helper's failure is an error", async (helper, message) => {
  await expect(withHelper(helper)).rejects.toThrow(message);
});
