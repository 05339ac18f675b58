import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { shippedPath } from "../../src/base/package.js";
import { runTable } from "../../src/deploy/policy.js";
import * as bundles from "../../src/library/bundles.js";
import { call } from "../../src/library/call.js";
import * as instances from "../../src/library/instances.js";

const app = { name: "app", module: "./web" };
const shop = { files: ["bundle.cue"] };

test.each([
  ["apply", instances.apply, { ...app, force: true }, { dryRun: false, keepObjects: true }],
  ["rollback", instances.rollback, { name: "app" }, { module: "./web", rollbackOnFailure: true }],
  ["deleteInstance", instances.remove, { name: "app", keepObjects: true }, { force: true }],
  ["applyBundle", bundles.apply, { ...shop, force: true }, { offline: true, keepObjects: true }],
  ["buildBundle", bundles.build, shop, { for: "flux", outputDir: "out" }],
  ["deleteBundle", bundles.remove, { ...shop, dryRun: true }, { failFast: true, values: {} }],
])(
  "%s is given its own options, and none of another function",
  async (_, operation, own, others) => {
    const run = async (options) => options;
    expect(await call({ ...operation, run }, { ...own, ...others, timeout: 1 }, process)).toEqual(
      own,
    );
  },
);

test("the published types describe each option", () => {
  const declared = readFileSync(shippedPath("dist", "types", "library", "options.d.ts"), "utf8");
  const [apply] = /interface ApplyOptions extends CallOptions \{.*?^\}/ms.exec(declared)!;
  expect(apply).toContain(
    `/** ${runTable.historyMax.help} Default: \`10\`. */\n    historyMax?: number`,
  );
  expect(apply.match(/^ {4}\/\*\* \w/gm)).toHaveLength(apply.match(/^ {4}\w+\??:/gm)!.length);
});
