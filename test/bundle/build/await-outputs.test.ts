import { expect, onTestFinished, test } from "vitest";
import { until } from "../../support/bed/index.js";
import { configMap, widgetDefinition } from "../../support/bed/manifests.js";
import { bundleBed, holding } from "../support.js";

/** A producer whose Widget no controller serves, so that the test writes its status. */
async function widgetBed() {
  const site = await bundleBed();
  const { bed, ns, write, exec } = site;
  const crd = widgetDefinition();
  onTestFinished(async () => void (await bed.remove(crd)));
  const widget = {
    apiVersion: `${crd.spec.group}/v1`,
    kind: "Widget",
    metadata: { name: "w", namespace: ns },
  };
  const outputs = `outputs: [{
    query: "k8s:${widget.apiVersion}:Widget:${ns}:w"
    for: {IMAGE: "obj.status.images[0]", SPEC: "obj.status.spec"}
    ready: #"obj.status.phase == "Up""#
    failed: #"obj.status.phase == "Broken""#
  }]`;
  const data = { image: "«_image»", port: '«"\\(_spec.ports[1])"»' };
  const head =
    "_image: _ @timoni(output:json:build.IMAGE)\n_spec: _ @timoni(output:json:build.SPEC)\n";
  write(
    {
      app: holding(ns, [configMap(ns, "app", data)], "dependsOn: []"),
      build: holding(ns, [crd, widget], `dependsOn: [], ${outputs}`),
    },
    head,
  );
  const start = (line: string) => {
    let log = "";
    const run = exec(line, { onLog: (text) => (log += text) });
    return { run, logged: (text: string) => until(() => log.includes(text), { what: text }) };
  };
  return { ...site, start, setStatus: (status) => bed.setStatus(widget, status) };
}

test("a consumer waits for the gate, and then for the field", async () => {
  const { exec, start, setStatus, data } = await widgetBed();
  const blind = await exec("apply --diff");
  expect(blind.stderr).toContain(
    "i:app > warning: skipped: it cannot be previewed without the output build.IMAGE (no matches for kind",
  );
  expect(blind.stderr).toContain("drift detected in build, app (not previewed)");
  expect((await exec("apply --instance app")).stderr).toContain(
    "fix: add --instance build, or supply it with --set-output",
  );

  const { run, logged } = start("apply --wait=false");
  await logged('/w is not ready: obj.status.phase == "Up" does not hold');
  await setStatus({ phase: "Up", images: [] });
  await logged("/w has no IMAGE");
  await setStatus({ phase: "Up", images: ["123"], spec: { ports: [80, 443] } });
  expect([(await run).code, await data("app")]).toEqual([0, { image: "123", port: "443" }]);
  expect((await exec("apply --diff")).code).toBe(0);

  await setStatus({ phase: "Up", images: ["next"], spec: { ports: [80, 443] } });
  expect((await exec("apply --diff")).stdout).toContain("- 123\n+ next");
  expect((await exec('apply --instance app --set-output build.SPEC={"ports":[1,2]}')).code).toBe(0);
  expect(await data("app")).toEqual({ image: "next", port: "2" });
  expect((await exec("delete")).stderr).toMatch(/instance app.*have been deleted.*instance build/s);
});

test("a gate that fails stops the consumer at once", async () => {
  const { start, setStatus, data } = await widgetBed();
  const { run, logged } = start("apply");
  await logged("is not ready");
  await setStatus({ phase: "Broken" });
  const { code, stderr } = await run;
  expect([code, await data("app")]).toEqual([1, undefined]);
  expect(stderr).toContain(
    'build: Widget/ns/w has failed: obj.status.phase == "Broken"\nfailed: build\nskipped: app',
  );
});

test("an optional output leaves the default, and one that never comes times out with its reason", async () => {
  const { ns, write, exec, data } = await bundleBed();
  const instances = (optional: boolean) => ({
    db: holding(
      ns,
      [],
      `outputs: [{query: "k8s:v1:Service:${ns}:db", optional: ${optional}, for: HOST: "obj.spec.clusterIP"}]`,
    ),
    app: holding(ns, [configMap(ns, "app", { host: "«_host»" })]),
  });
  const head = '_host: *"localhost" | string @timoni(output:string:db.HOST)\n';
  write(instances(true), head);
  expect([(await exec("apply")).code, await data("app")]).toEqual([0, { host: "localhost" }]);
  write(instances(false), head);
  // On a busy machine an earlier step may be the one that runs out of time.
  const log = await until(async () => {
    const { stderr } = await exec("apply --timeout 2s");
    return stderr.includes("waiting: ") && stderr;
  });
  expect(log).toContain(
    "db: timed out after 2s waiting for the outputs of db\n  Service/ns/db does not exist",
  );
});
