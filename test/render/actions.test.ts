import { expect, test } from "vitest";
import { testCluster } from "../support/bed/index.js";
import { sandbox } from "../support/sandbox.js";

async function build(metadata: string) {
  const text = `apiVersion: v1\nkind: ConfigMap\nmetadata: {name: c, ${metadata}}\n`;
  return (await sandbox({ files: { "c.yaml": text } })).exec("build app c.yaml -n ns");
}

test.each([
  ['annotations: {action.timoni.sh/prune: "false"}', 'write "enabled" or "disabled"'],
  ["labels: {action.timoni.sh/wait: never}", "unknown value for action.timoni.sh/wait"],
  ["annotations: {action.timoni.sh/oneoff: enabled}", "write action.timoni.sh/one-off"],
  ["annotations: {action.timoni.sh/Prune: disabled}", "write action.timoni.sh/prune"],
  ["annotations: {actions.timoni.sh/prune: disabled}", "write action.timoni.sh/prune"],
  ["annotations: {timoni.sh/one-off: enabled}", "write action.timoni.sh/one-off"],
  ['annotations: {timoni.sh/prune: "false"}', "write action.timoni.sh/prune"],
  ["annotations: {action.timoni.sh/hooks: test}", "write action.timoni.sh/hook"],
])("refuses %s", async (metadata, words) => {
  const { code, stderr } = await build(metadata);
  expect([code, stderr]).toEqual([1, expect.stringContaining(words)]);
  expect(stderr).toContain("c.yaml:1: ConfigMap/ns/c has");
});

test.each([
  "annotations: {action.timoni.sh/prune: Enabled, action.timoni.sh/force: disabled}",
  "annotations: {action.timoni.sh/comment: any, kustomize.toolkit.fluxcd.io/prune: any}",
])("accepts %s", async (metadata) => {
  expect(await build(metadata)).toMatchObject({ code: 0, stderr: "" });
});

test("only warns of timoni.sh/prune, which published modules have", async () => {
  const { code, stderr } = await build("annotations: {timoni.sh/prune: disabled}");
  expect([code, stderr]).toEqual([0, expect.stringContaining("write action.timoni.sh/prune")]);
});

test("timoni.sh/prune: disabled protects an object", async () => {
  const bed = await testCluster();
  const text = `apiVersion: v1\nkind: ConfigMap\nmetadata: {name: c, annotations: {timoni.sh/prune: disabled}}`;
  const shell = await sandbox({ files: { "c.yaml": text }, env: bed.env });
  await shell.output("apply app c.yaml");
  expect(await shell.run("delete app")).toContain("it has timoni.sh/prune: disabled");
  expect((await bed.get("v1", "ConfigMap", "c")).metadata.name).toBe("c");
});
