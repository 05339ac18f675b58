import { expect, test } from "vitest";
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
