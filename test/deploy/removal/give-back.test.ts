import { expect, test } from "vitest";
import { configMap, deployment, job } from "../../support/bed/manifests.js";
import { annotated, claim, kubectlAnnotate, liveOf, ownerOf, uidOf } from "./support.js";
import { failure, setUp } from "../support.js";

const failing = (ns, objects) => ({ app: objects, test: [job(ns, "check", { outcome: "fail" })] });

function withImage(object, image: string) {
  const copy = structuredClone(object);
  copy.spec.template.spec.containers[0].image = image;
  return copy;
}

/** What a take-over may change, with the managers that are not Kubernetes' own. */
function contentOf({ metadata, spec }) {
  const { "deployment.kubernetes.io/revision": _, ...annotations } = metadata.annotations ?? {};
  const managers = metadata.managedFields
    .filter(({ manager }) => manager !== "kube-controller-manager")
    .map(({ manager, fieldsV1 }) => [manager, fieldsV1]);
  return { uid: metadata.uid, labels: metadata.labels, annotations, managers, spec };
}

test.each(["helm", "kubectl-client-side-apply"])(
  "a failed take-over from %s leaves the former content and owner",
  async (manager) => {
    const { bed, app, ns } = await setUp();
    const web = deployment(ns, "web", { minReadySeconds: 0, revisionHistoryLimit: 3 });
    const theirs = annotated(web, { "meta.helm.sh/release-name": "web" });
    theirs.metadata.labels = { "app.kubernetes.io/managed-by": "Helm" };
    const path = await bed.pathOf({ ...web, metadata: { namespace: ns } });
    const before = contentOf(await bed.api.post(`${path}?fieldManager=${manager}`, theirs));
    const ours = withImage(deployment(ns, "web"), "example.com/app:2");
    await failure(app.apply(failing(ns, [ours]), { rollbackOnFailure: true }));
    expect(contentOf(await liveOf(bed, web))).toEqual(before);
    expect(await app.record()).toBeUndefined();
  },
);

test("a rollback releases what any later revision took over, and keeps a new protection", async () => {
  const { bed, app, ns } = await setUp();
  const [data, theirs] = [claim(ns, "data"), configMap(ns, "theirs", { by: "kubectl" })];
  await app.apply([]);
  const { uid } = (await bed.apply(data, "kubectl")).metadata;
  await bed.apply(theirs, "kubectl");
  for (const by of ["us", "us again"]) await app.apply([data, configMap(ns, "theirs", { by })]);
  await kubectlAnnotate(bed, theirs, { "helm.sh/resource-policy": "keep" });
  const previewed = await app.rollback({ revision: 1, dryRun: true });
  const result = await app.rollback({ revision: 1 });
  expect([result.changes, result.drift]).toEqual([previewed.changes, previewed.drift]);
  expect(result.changes.map(({ reason }) => reason)).toEqual(
    Array(2).fill("released, since it was there before"),
  );
  expect([await uidOf(bed, data), await ownerOf(bed, data)]).toEqual([uid, undefined]);
  expect(await liveOf(bed, theirs)).toMatchObject({
    data: { by: "kubectl" },
    metadata: { annotations: { "helm.sh/resource-policy": "keep" } },
  });
});

test.each(["apply", "delete"])(
  "after a take-over that failed, the next %s gives the object back",
  async (how) => {
    const { bed, app, ns } = await setUp();
    const theirs = configMap(ns, "theirs", { by: "helm" });
    await bed.apply(theirs, "helm");
    await failure(app.apply(failing(ns, [configMap(ns, "theirs", { by: "us" })])));
    await (how === "apply" ? app.apply([]) : app.remove());
    expect([(await liveOf(bed, theirs)).data, await ownerOf(bed, theirs)]).toEqual([
      { by: "helm" },
      undefined,
    ]);
  },
);
