import { expect, test } from "vitest";
import { web, withTag } from "../fields/support.js";
import { failure, setUp } from "../support.js";

test("an apply names the Pod that blocks a StatefulSet, and a rollback replaces it", async () => {
  const { bed, app, ns } = await setUp();
  const db = (tag) => [withTag({ ...web(ns, { serviceName: "web" }), kind: "StatefulSet" }, tag)];
  await app.apply(db(1));
  expect((await failure(app.apply(db("crashes")))).notes[0]).toContain("CrashLoopBackOff");

  const stuck = await failure(app.apply(db(2)));
  expect(stuck.notes[0]).toContain("Pod web-0 of an earlier revision is not ready");
  expect(stuck.fix).toContain(`kubectl delete pod web-0 -n ${ns}`);

  expect((await app.rollback()).restored).toBe(1);
  const [pod] = await bed.list("v1", "Pod");
  expect(pod.status.containerStatuses).toMatchObject([{ image: "example.com/app:1", ready: true }]);
});
