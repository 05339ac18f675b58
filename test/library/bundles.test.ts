import { expect, test } from "vitest";
import {
  applyBundle,
  buildBundle,
  bundleStatus,
  deleteBundle,
  planBundle,
  rollbackBundle,
  vetBundle,
} from "../../src/index.js";
import { configMap, job } from "../support/bed/manifests.js";
import { configOf, failureOf, program, programOnBed } from "./support.js";

function bundleFile(name: string, namespace: string) {
  return `bundle: {
	apiVersion: "v1alpha1"
	name:       "${name}"
	instances: {
		db: {module: url: "file://./objects", namespace: "${namespace}", values: {}}
		web: {module: url: "file://./settings", namespace: "${namespace}", values: note: "own"}
	}
}
`;
}

const files = ["bundle.cue"];
const offline = () => program({ files: { "bundle.cue": bundleFile("shop", "apps") } });

async function onBed() {
  const made = await programOnBed();
  made.shell.write({ "bundle.cue": bundleFile(made.bundle, made.namespace) });
  const shop = (db, web = {}) => ({ ...made.here, files, values: { db: { sets: { db } }, web } });
  return { ...made, shop };
}

test("a bundle is built with values laid over an instance's own", async () => {
  const { here, shell } = await offline();
  shell.write({ "web.yaml": "values: {replicas: 2, greeting: file}" });
  const values = { web: ["web.yaml", { replicas: 4 }] };
  const built = await buildBundle({ ...here, files, values, instances: ["web"] });
  expect(built).toMatchObject({ bundle: "shop", instances: [{ name: "web", namespace: "apps" }] });
  const config = configOf(built.instances[0]);
  expect(config).toMatchObject({ note: "own", greeting: "file", replicas: 4 });

  const error = await failureOf(buildBundle({ ...here, files, values: { wbe: {} } }));
  expect(error).toMatchObject({ code: "UNKNOWN_INSTANCE" });
});

test("vetBundle reports the order, or what is wrong", async () => {
  const { here } = await offline();
  const instances = [
    { name: "db", namespace: "apps", after: [] },
    { name: "web", namespace: "apps", after: ["db"] },
  ];
  const clusters = [{ bundle: "shop", instances }];
  expect(await vetBundle({ ...here, files })).toStrictEqual({
    valid: true,
    clusters,
    problems: [],
  });
  const values = { web: { replicas: "3" } };
  expect(await vetBundle({ ...here, files, values, instances: ["web"] })).toMatchObject({
    valid: false,
    code: "INVALID_VALUES",
    problems: [{ severity: "error", file: "values.web" }],
  });
});

test("only vetBundle goes offline, when one object serves several calls", async () => {
  const { shell, here, bed, bundle, namespace } = await onBed();
  await bed.apply(configMap(namespace, "facts", { note: "cluster" }), "kubectl");
  const injected = "note: string @timoni(runtime:string:NOTE)";
  shell.write({
    "bundle.cue": bundleFile(bundle, namespace).replace('note: "own"', injected),
    "runtime.cue": `runtime: {
      apiVersion: "v1alpha1"
      name: "fleet"
      values: [{query: "k8s:v1:ConfigMap:${namespace}:facts", for: NOTE: "obj.data.note"}]
    }`,
  });
  const options = { ...here, files, runtime: ["runtime.cue"], instances: ["web"], offline: true };
  expect(await vetBundle(options)).toMatchObject({ valid: false });
  expect(configOf((await buildBundle(options)).instances[0]).note).toBe("cluster");
});

test("a bundle is planned, applied, rolled back and deleted", async () => {
  const { shop, bed, bundle, namespace, here, events, shell } = await onBed();
  const [small, large] = ["small", "large"].map((size) =>
    shop([configMap(namespace, "a", { size })]),
  );
  const size = async () => (await bed.get("v1", "ConfigMap", "a"))?.data.size;
  const named = { ...here, name: bundle };

  const planned = await planBundle(small);
  expect(planned).toMatchObject({ dryRun: true, drift: true });
  expect(planned.clusters[0].instances[0].objects[0].after.data).toEqual({ size: "small" });
  expect(await size()).toBeUndefined();

  events.length = 0;
  expect(await applyBundle(small)).toMatchObject({ outcome: "succeeded", clusters: [{ run: 1 }] });
  expect(events.filter(({ type }) => type === "started")).toStrictEqual(
    ["db", "web"].map((instance) => ({
      ...{ type: "started", bundle, instance, operation: "install", dryRun: false },
    })),
  );
  await applyBundle(large);
  const printed = await shell.output(`bundle status ${bundle} -o json`);
  expect(await bundleStatus(named)).toStrictEqual(JSON.parse(printed));

  await rollbackBundle({ ...large, dryRun: true });
  await deleteBundle({ ...large, dryRun: true });
  expect(await size()).toBe("large");
  await rollbackBundle(large);
  expect(await size()).toBe("small");

  const deleted = await deleteBundle(named);
  expect(deleted.clusters[0].instances.map(({ name }) => name)).toEqual(["web", "db"]);
  expect(await size()).toBeUndefined();
  expect(await bundleStatus(named)).toMatchObject({ ready: false });
  expect(await failureOf(deleteBundle(named))).toMatchObject({ code: "INSTANCE_NOT_FOUND" });
});

test("a failed bundle rejects with what became of each instance", async () => {
  const { shop, namespace, events } = await onBed();
  const error = await failureOf(applyBundle(shop([job(namespace, "a", { outcome: "fail" })])));
  expect(error.result.clusters[0].instances).toMatchObject([
    { name: "db", outcome: "failed", objects: [{ action: "created" }] },
    { name: "web", outcome: "skipped" },
  ]);
  expect(events.filter(({ type }) => /failed|skipped/.test(type))).toMatchObject([
    { type: "failed", instance: "db" },
    { type: "skipped", instance: "web", reason: "it waits for db, which failed" },
  ]);
});
