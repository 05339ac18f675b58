import { statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { findPrograms } from "../../../scripts/bed/programs.mjs";
import { mockRegistry } from "../../support/registry-mock.js";
import {
  account,
  installScript,
  runTool,
  tinyModule,
  treeOf,
  useRegistry,
} from "../../support/registry.js";
import { sandbox } from "../../support/sandbox.js";

const registry = useRegistry({ password: true });
const file = "../home/.docker/config.json";
const logIn = (shell, password = account.password) =>
  shell.run(`registry login ${registry.host} -u ${account.username} --password-stdin`, {
    stdin: `${password}\r\n`,
  });

test("a login lets us and crane in, until the logout", async () => {
  const [shell, url] = [await sandbox({ files: tinyModule() }), registry.repository()];
  const push = `mod push web ${url} -v 1.0.0`;
  expect(await shell.run(push)).toContain(`cannot push to ${url}: it needs a login`);
  expect(await logIn(shell)).toBe(`[stderr] logged in via ${join(shell.dir, file)}\n[exit 0]`);
  expect(statSync(join(shell.dir, file)).mode & 0o077).toBe(0);
  await shell.output(push);
  const { crane } = await findPrograms(["crane"]);
  expect(await runTool(shell, crane, "ls", url.slice("oci://".length))).toContain("1.0.0");

  expect(await shell.run(`registry logout ${registry.host}`)).toContain("logged out via");
  expect(await shell.run(`build app ${url}`)).toContain(`timoni registry login ${registry.host}`);
});

test("a wrong password is refused, and neither stored nor shown", async () => {
  const shell = await sandbox();
  const transcript = await logIn(shell, "hunter2");
  expect(transcript).toMatch(/cannot log in to .* is wrong or has expired.*\[exit 1\]/s);
  expect(transcript).not.toContain("hunter2");
  expect(treeOf(shell.home)).toEqual({});
});

test("a stored login that no longer works says where it is, and --creds replaces it", async () => {
  const auths = { [registry.host]: { username: "alice", password: "expired" } };
  const shell = await sandbox({ files: { [file]: JSON.stringify({ auths }), a: "" } });
  const url = registry.repository();
  expect(await shell.run(`mod pull ${url} -o out`)).toBe(
    `[stderr] cannot pull ${url}:latest: the login from ${join(shell.dir, file)} is wrong or has ` +
      "expired (UNAUTHORIZED: authentication required)\n" +
      `[stderr]   failed layer: login\n[stderr]   fix: run "timoni registry login ${registry.host}"\n[exit 1]`,
  );
  await shell.output(`artifact push ${url} -t 1 --creds ${account.username}:${account.password}`);
});

test("the rest of Docker's file is kept", async () => {
  const config = { psFormat: "  x", auths: { "other.test": { auth: "YTpi", email: "e" } } };
  const shell = await sandbox({ files: { [file]: JSON.stringify(config) } });
  expect(await logIn(shell)).toContain("[exit 0]");
  await shell.output(`registry logout https://${registry.host}/v2/`);
  expect(JSON.parse(shell.read(file))).toEqual(config);
});

test("a credential store gets the password, and the file does not", async () => {
  const shell = await sandbox({ files: { [file]: '{"credsStore":"x"}' } });
  const helper = `const fs = require("fs");
    fs.writeFileSync(process.argv.slice(2).join(" "), fs.readFileSync(0));
    if (process.argv[2] === "get") console.log(String(fs.readFileSync("store")));`;
  installScript(shell, "docker-credential-x", helper);
  await logIn(shell);
  expect(JSON.parse(shell.read("store"))).toEqual({
    ServerURL: registry.host,
    Username: account.username,
    Secret: account.password,
  });
  expect(JSON.parse(shell.read(file))).toEqual({ credsStore: "x", auths: { [registry.host]: {} } });
  await shell.output(`registry logout ${registry.host}`);
  expect(shell.read("erase")).toBe(registry.host);
});

test("an open registry cannot check a password, and a login needs one", async () => {
  const [shell, { host }] = [await sandbox(), await mockRegistry()];
  expect(await shell.run(`registry login ${host} -u a -p b`)).toContain("password is unchecked");
  expect(await shell.run(`registry login ${host}`)).toContain("username and password required");
});
