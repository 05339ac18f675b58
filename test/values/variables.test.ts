import { expect, test } from "vitest";
import { readVariables } from "../../src/values/variables.js";
import { sandbox, testContext } from "../support/sandbox.js";

test.each([
  [".env", "TAG=2.50\nDB_HOST=x"],
  ["a.yaml", "TAG: 2.50\ndb: {host: x}"],
  ["a.json", '{"TAG": 2.50, "db": {"host": "x"}}'],
  ["a.toml", 'TAG = "2.50"\n[db]\nhost = "x"'],
  ["a.tfvars", 'TAG = 2.50\ndb = { host = "x" }'],
  ["a.properties", "TAG: 2.50\ndb.host=x"],
  ["a.cue", 'TAG: "2.50"\ndb: host: *"x" | string'],
])("%s gives variables as they were written", async (name, text) => {
  const { dir } = await sandbox({ files: { [name]: text } });
  const variables = await readVariables(name, testContext({ cwd: dir }));
  expect(variables.get("TAG")).toMatchObject({ text: "2.50", secret: false, at: { file: name } });
  expect(variables.get("DB_HOST")?.text).toBe("x");
});
