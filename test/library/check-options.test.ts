import { expect, test } from "vitest";
import * as timoni from "../../src/index.js";
import { failureOf, program } from "./support.js";

const app = { name: "app", module: "./settings" };
const shop = { files: ["bundle.cue"] };

test.each([
  ["apply", { ...app, dryrun: true }, "there is no option dryrun\n  fix: did you mean dryRun?"],
  ["apply", { ...app, dryRun: true }, "cannot take the option dryRun\n  fix: call plan"],
  ["applyBundle", { ...shop, dryRun: true }, "fix: call planBundle"],
  ["deleteBundle", { ...shop, instances: ["db"] }, "fix: call deleteInstance for each instance"],
  ["rollbackBundle", { ...shop, instances: ["db"] }, "fix: call rollback for each instance"],
  ["deleteBundle", { name: "shop", namespace: "apps" }, "there is no option namespace"],
  ["deleteBundle", {}, "bundle name is required"],
  ["applyBundle", { ...shop, instances: [] }, "instances must be a list of one or more strings"],
  ["applyBundle", { files: "bundle.cue" }, "files must be a list of one or more strings"],
  ["applyBundle", { ...shop, values: new Map() }, "values must be an object with the values"],
  ["apply", { ...app, files: ["prod.yaml"] }, "there is no option files"],
  ["apply", { ...app, kubeContext: "" }, "kubeContext must be a string that is not empty"],
  ["apply", { ...app, timeout: "5m" }, "timeout must be a number of milliseconds above 0"],
  ["apply", { ...app, values: null }, "values must be an object, the name of a file"],
  ["apply", { ...app, verify: { cosignKey: "k.pub" } }, "verify must be an object with a key"],
  ["apply", { ...app, version: "newest" }, "version must be a version such as 1.2.3"],
  ["apply", { ...app, kubeconfig: "a", kubeconfigText: "b" }, "exclude each other"],
  ["deleteInstance", { name: "app", dryRun: "false" }, "dryRun must be true or false"],
  ["rollback", { name: "app", revision: 0 }, "revision must be a whole number from 1"],
  ["status", { constructor: 1 }, "there is no option constructor"],
  ["build", { name: "app", module: undefined }, "the option module is required"],
])("%s refuses %j", async (name, options, message) => {
  const { here } = await program();
  const error = await failureOf(timoni[name]({ ...here, ...options }));
  expect(error.message).toContain(message);
});

test("a call without options rejects, and does not throw", async () => {
  expect(await failureOf(timoni.build())).toMatchObject({ code: "USAGE" });
});

test.each([
  { kubeconfig: "users:\n- user: {token: hunter2}" },
  { module: "oci://me:hunter2@localhost/app" },
  { creds: ["hunter2"] },
])("the refusal of %j does not repeat it", async (options) => {
  const { here } = await program();
  const error = await failureOf(timoni.build({ ...here, ...app, ...options }));
  expect(error.stack).not.toContain("hunter2");
});
