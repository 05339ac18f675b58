import { expect, test } from "vitest";
import { provenance, withoutPassword } from "../../../src/authoring/publish/provenance.js";
import { runTool } from "../../support/registry.js";
import { sandbox, testContext } from "../../support/sandbox.js";

const key = (name) => `org.opencontainers.image.${name}`;

test.each([
  ["https://me:secret@git.test/a.git", "https://git.test/a.git"],
  ["https://secret@git.test/a.git", "https://git.test/a.git"],
  ["https://me:se@cr/et@git.test/a", "https://git.test/a"],
  ["http://me:se/cret@git.test/a", "http://git.test/a"],
  ["ssh://git:secret@git.test/a", "ssh://git@git.test/a"],
  ["ssh://git@git.test:22/a", "ssh://git@git.test:22/a"],
  ["git@git.test:org/a.git", "git@git.test:org/a.git"],
  ["https://git.test:8443/@me/a", "https://git.test:8443/@me/a"],
])("the source %s is published as %s", (url, published) => {
  expect(withoutPassword(url)).toBe(published);
});

test("comes from Git, unless SOURCE_DATE_EPOCH or the user says otherwise", async () => {
  const shell = await sandbox({ env: { GIT_COMMITTER_DATE: "2020-02-03T05:05:06+01:00" } });
  const read = (given = {}, env = {}) =>
    provenance(shell.dir, given, testContext({ env: { ...shell.env, ...env } }));
  expect(await read()).toEqual({});

  const git = (line) => runTool(shell, "git", ...line.split(" "));
  await git("init");
  await git("remote add origin https://me:secret@git.test/web.git");
  await git("-c user.name=a -c user.email=a@git.test commit --allow-empty -m first");
  expect(await read({}, { SOURCE_DATE_EPOCH: "soon" })).toEqual({
    [key("created")]: "2020-02-03T04:05:06Z",
    [key("source")]: "https://git.test/web.git",
    [key("revision")]: (await git("rev-parse HEAD")).trim(),
  });
  expect(await read({ [key("revision")]: "mine" }, { SOURCE_DATE_EPOCH: "0" })).toMatchObject({
    [key("created")]: "1970-01-01T00:00:00Z",
    [key("revision")]: "mine",
  });
  expect(await read({}, { PATH: shell.home })).toEqual({});
});
