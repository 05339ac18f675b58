import { expect, test } from "vitest";
import { bundleBed, holding } from "../../bundle/support.js";
import { widget } from "../../kube/support.js";
import { configMap, deployment, widgetDefinition } from "../../support/bed/manifests.js";
import { names, temporary } from "../support.js";

const verbs = ["get", "list", "watch", "create", "patch"];
const rules = [
  { apiGroups: [""], resources: ["secrets"], verbs: ["*"] },
  { apiGroups: [""], resources: ["configmaps"], verbs },
];
const stranger = (namespace) => ({
  apiVersion: "absent.example.com/v1",
  kind: "Gadget",
  metadata: { name: "g", namespace },
});

test("all that is sure to fail in later instances is listed before the first is written", async () => {
  const { bed, ns, write, exec } = await bundleBed();
  const { env } = await bed.limitedUser(rules);
  write({
    a: holding(ns, [configMap(ns, "a")]),
    b: holding(ns, [stranger(ns), configMap(ns, "a")]),
    c: holding(ns, [deployment(ns, "web")]),
  });
  const { code, stderr } = await exec("apply", { env });
  expect(code).toBe(1);
  expect(stderr).toContain(
    "c: you cannot patch deployments.apps in namespace ns, which Deployment/ns/web needs",
  );
  expect(stderr).toContain("b: the server does not serve Gadget in absent.example.com/v1");
  expect(stderr).toContain('b: ownership conflict: ConfigMap/ns/a belongs to instance "a"');
  expect([await names(bed), await names(bed, "Secret")]).toEqual([[], []]);
});

test("a missing right to prune stops the run, and a preview warns of it", async () => {
  const { bed, ns, write, exec } = await bundleBed();
  const { env } = await bed.limitedUser(rules);
  write({ a: holding(ns, [configMap(ns, "old")]) });
  expect((await exec("apply", { env })).code).toBe(0);
  write({ a: holding(ns, [configMap(ns, "new")]) });
  expect(await exec("apply --diff", { env })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(
      /warning: a: you cannot delete configmaps.*a real run would be refused/,
    ),
  });
  expect((await exec("apply", { env })).stderr).toContain("nothing was written");
  expect(await names(bed)).toEqual(["old"]);
});

test("an API that an earlier operator may install is only warned of", async () => {
  const { bed, ns, write, exec } = await bundleBed();
  write({ a: holding(ns, [deployment(ns, "operator")]), b: holding(ns, [stranger(ns)]) });
  expect((await exec("apply")).stderr).toContain("warning: b: the server does not serve Gadget");
  expect(await names(bed, "Deployment", "apps/v1")).toEqual(["operator"]);
});

test("another instance's object, and a CRD that drops a stored version, stop the whole run", async () => {
  const { bed, ns, shell, write, exec } = await bundleBed();
  shell.write({
    "v.json": JSON.stringify({ values: { sets: { app: [configMap(ns, "theirs")] } } }),
  });
  await shell.output("apply other ./objects -f v.json");
  const crd = temporary(bed, widgetDefinition());
  write({ first: holding(ns, [configMap(ns, "a")]), crds: holding(ns, [crd, widget(crd, ns)]) });
  expect((await exec("apply")).code).toBe(0);
  const renamed = {
    ...crd,
    spec: { ...crd.spec, versions: [{ ...crd.spec.versions[0], name: "v2" }] },
  };
  write({
    first: holding(ns, [configMap(ns, "b")]),
    crds: holding(ns, [renamed, configMap(ns, "theirs")]),
  });
  const { stderr } = await exec("apply");
  expect(stderr).toContain("drops version v1, in which resources are stored");
  expect(stderr).toContain('ConfigMap/ns/theirs belongs to instance "other"');
  expect(await names(bed)).toEqual(["a", "theirs"]);
});

test("the questions do not grow with the objects, and a user who may not ask still applies", async () => {
  const { bed, ns, write, exec } = await bundleBed();
  const proxy = await bed.proxy({ as: await bed.limitedUser(rules) });
  const isQuestion = ({ path }) => path.includes("selfsubjectaccessreviews");
  const questions = async (count) => {
    write({
      a: holding(
        ns,
        Array.from({ length: count }, (_, index) => configMap(ns, `c${index}`)),
      ),
    });
    const before = proxy.requests.filter(isQuestion).length;
    expect((await exec("apply", { env: proxy.env })).code).toBe(0);
    return proxy.requests.filter(isQuestion).length - before;
  };
  await questions(1);
  expect([await questions(2), await questions(40)]).toEqual([6, 6]);
  proxy.intercept = (request) => (isQuestion(request) ? { status: 403 } : undefined);
  expect(await questions(41)).toBe(1);
});
