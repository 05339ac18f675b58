import { expect, test } from "vitest";
import { bundleBed, holding } from "../bundle/support.js";
import { failure, names, renderOf, setUp } from "../deploy/support.js";
import { chartFiles, configMapText, sourceShell } from "../render/sources/support.js";
import { configMap } from "../support/bed/manifests.js";

const tracking = (id: string) => ({ annotations: { "argocd.argoproj.io/tracking-id": id } });
const flux = {
  labels: {
    "kustomize.toolkit.fluxcd.io/name": "apps",
    "kustomize.toolkit.fluxcd.io/namespace": "flux",
  },
};

async function put(bed, metadata, manager = "controller") {
  const object = configMap(bed.namespace, "a", { v: "theirs" });
  await bed.apply({ ...object, metadata: { ...object.metadata, ...metadata } }, manager);
}

test.each([
  { holder: `Flux's Kustomization "apps" in namespace flux`, metadata: flux },
  {
    holder: `Flux's HelmRelease "db"`,
    metadata: { labels: { "helm.toolkit.fluxcd.io/name": "db" } },
  },
  { holder: `Argo CD's Application "shop"`, metadata: tracking("shop:/ConfigMap:ns/a") },
  { holder: "Argo CD", metadata: {}, manager: "argocd-controller" },
])(
  "an object of $holder is refused until it is asked for",
  async ({ holder, metadata, manager }) => {
    const { bed, app, ns } = await setUp();
    await put(bed, metadata, manager);
    const ours = [configMap(ns, "a", { v: "ours" })];
    for (const dryRun of [true, false]) {
      expect((await failure(app.apply(ours, { dryRun }))).message).toBe(
        `ownership conflict: ConfigMap/${ns}/a belongs to ${holder}`,
      );
    }
    const hook = { object: ours[0], events: ["pre-install"], weight: 0, deletePolicies: [] };
    expect(
      (await failure(app.apply([], { render: { ...renderOf([]), hooks: [hook] } }))).code,
    ).toBe("OBJECT_OWNED");
    expect((await bed.get("v1", "ConfigMap", "a")).data.v).toBe("theirs");
    await app.apply(ours, { overwriteOwnership: true });
    expect((await app.apply(ours)).outcome).toBe("succeeded");
  },
);

test.each([
  {
    name: "the label app.kubernetes.io/instance",
    metadata: { labels: { "app.kubernetes.io/instance": "shop" } },
  },
  { name: "a copy of another's tracking id", metadata: tracking("shop:apps/Deployment:ns/web") },
  {
    name: "our own export's annotation",
    metadata: { ...flux, annotations: { "export.timoni.sh/instance": "ns/app" } },
  },
])("an object with $name is taken over", async ({ metadata }) => {
  const { bed, app, ns } = await setUp();
  await put(bed, metadata);
  await app.apply([configMap(ns, "a", { v: "ours" })]);
  expect((await bed.get("v1", "ConfigMap", "a")).data.v).toBe("ours");
});

test("a bundle is refused before any write while a Helm release has one of its objects", async () => {
  const { bed, ns, write, exec, data } = await bundleBed();
  const kept = configMapText("theirs", "v: helm").replace(
    "name: theirs",
    "name: theirs\n  annotations: {helm.sh/resource-policy: keep}",
  );
  const { program } = await sourceShell({
    files: chartFiles("c", { "templates/a.yaml": kept }),
    env: bed.env,
  });
  await program("helm", "install db ./c");
  write({
    first: holding(ns, [configMap(ns, "a")]),
    second: holding(ns, [configMap(ns, "theirs", { v: "ours" })]),
  });
  expect((await exec("apply")).stderr).toContain(
    'belongs to the Helm release "db" in namespace ns',
  );
  expect(await names(bed)).toEqual(["theirs"]);
  await program("helm", "uninstall db --keep-history");
  expect(await data("theirs")).toEqual({ v: "helm" });
  expect([(await exec("apply")).code, await data("theirs")]).toEqual([0, { v: "ours" }]);
});
