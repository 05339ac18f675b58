import { readdirSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { testCluster, uniqueName, until } from "../../support/bed/index.js";
import { widgetDefinition } from "../../support/bed/manifests.js";
import { sandbox } from "../../support/sandbox.js";
import { fixture, fixturePath } from "../support.js";

/** Imports a blueprint whose stages stamp Widgets, for which the test plays the controller. */
async function imported(folder: string) {
  const bed = await testCluster();
  const definition = widgetDefinition();
  await bed.apply(definition);
  onTestFinished(() => bed.remove(definition));
  const apiVersion = `${definition.spec.group}/v1`;
  await until(() => bed.list(apiVersion, "Widget").catch(() => undefined));
  const stdin = readdirSync(fixturePath("cartographer", folder))
    .map((file) => fixture("cartographer", folder, file))
    .join("---\n")
    .replaceAll("stages.example/v1", apiVersion);
  const shell = await sandbox({ env: bed.env });
  const name = uniqueName();
  const report = await shell.run(`-n ${bed.namespace} mod import ${name} -f -`, { stdin });
  expect(report).toMatch(/^\[stderr\] 4 modules and a bundle imported at \S+\n\[exit 0\]$/);

  const stamped = async () => (await bed.list(apiVersion, "Widget")).map((it) => it.metadata.name);
  const widget = (widgetName: string) => until(() => bed.get(apiVersion, "Widget", widgetName));
  const touch = async (widgetName: string) =>
    bed.setStatus(await widget(widgetName), { seen: true });
  let log = "";
  return {
    touch,
    widget,
    apply: () =>
      shell.exec(`bundle apply -f ${name}/bundle.cue`, { onLog: (text) => (log += text) }),
    /** Once the run waits for a stage, checks that nothing after it exists, and gives it a status. */
    async answer(waitsFor: RegExp, widgets: string[], status: object) {
      await touch(widgets.at(-1)!);
      await until(() => waitsFor.test(log), { what: `the log to match ${waitsFor}` });
      expect((await stamped()).sort()).toEqual([...widgets].sort());
      await bed.setStatus(await widget(widgets.at(-1)!), status);
    },
  };
}

test("a supply chain runs stage by stage, each on the outputs of the one before", async () => {
  const chain = await imported("supply-chain");
  const run = chain.apply();
  const [source, image, config] = ["shop-source", "shop-image", "shop-config"];
  await chain.answer(/shop-source has no URL/, [source], { artifact: { url: "u", revision: "r" } });
  expect((await chain.widget(image)).spec).toEqual({ from: "u@r" });
  await chain.answer(/-image.*waiting for/, [source, image], {
    conditions: [{ type: "Built", status: "True" }],
    results: [{ name: "log" }, { name: "image", value: "r.test/shop:7" }],
  });
  await chain.answer(/shop-config has no CONFIG/, [source, image, config], { config: { a: [1] } });

  expect(await run).toMatchObject({ code: 0 });
  expect((await chain.widget(config)).spec).toEqual({ image: "r.test/shop:7" });
  expect((await chain.widget("shop-run")).spec).toEqual({
    config: { a: [1] },
    port: 9000,
    params: "template gold owner chain owner",
    stage: "run",
  });
});

test("a failed gate stops the rest of a delivery, and open gates let it through", async () => {
  const chain = await imported("delivery");
  const failing = chain.apply();
  await chain.touch("source");
  const first = ["source", "deploy"];
  await chain.answer(/deploy is not ready/, first, { observedGeneration: 1, phase: "Broken" });
  expect(await failing).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/deploy has failed/),
  });

  const conditions = [{ type: "Done", status: "True" }];
  await chain.answer(/deploy has failed/, first, {
    observedGeneration: 1,
    phase: "Up",
    conditions,
  });
  const passing = chain.apply();
  await chain.answer(/test is not ready/, [...first, "test"], { tested: "r1" });
  await chain.touch("announce");
  expect(await passing).toMatchObject({ code: 0 });
  expect((await chain.widget("announce")).spec).toEqual({ text: "shop is at r1" });
});

test("a stage whose name ends like a broken number still hands on its outputs", async () => {
  const chain = fixture("cartographer", "supply-chain", "chain.yaml");
  const stdin = [
    chain.replace(/(- name|resource): source\b/g, "$1: source-08"),
    fixture("cartographer", "supply-chain", "templates.yaml"),
  ].join("---\n");
  const shell = await sandbox();
  await shell.output("mod import shop -f -", { stdin });
  expect(await shell.output("bundle vet -f shop/bundle.cue --graph")).toContain(
    "i0 -->|outputs| i1",
  );
});
