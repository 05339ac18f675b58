import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { sandbox } from "../../support/sandbox.js";
import { built, documentsIn, fixture, stream } from "../support.js";

test("a module gives back its objects, and follows its values", async () => {
  const shell = await sandbox({
    files: {
      "shop.yaml": fixture("shop.yaml"),
      "secrets.yaml": "values: {secrets: {db: {password: hunter2, seed: /wAB, user: clerk-7}}}",
      "more.yaml": "values: {replicas: {shopWeb: 5}, images: {web: {tag: '2.0'}}}",
    },
  });
  expect(await shell.run("mod import shop -f shop.yaml")).toMatchInlineSnapshot(`
    "[stderr] the namespace shop now follows the instance
    [stderr] the data of Secrets is left out; set secrets.db.user, secrets.db.password, secrets.db.seed
    [stderr] module imported at shop
    [exit 0]"
  `);
  const original = documentsIn(fixture("shop.yaml"));
  expect(await built(shell, "shop -n shop -f secrets.yaml")).toEqual(original);

  const moved = fixture("shop.yaml")
    .replaceAll("namespace: shop", "namespace: prod")
    .replace("name: shop", "name: prod")
    .replace("db.shop.svc", "db.prod.svc")
    .replace("replicas: 2", "replicas: 5")
    .replace("web:1.4", "web:2.0");
  const objects = await built(shell, "shop -n prod -f secrets.yaml -f more.yaml");
  expect(objects).toEqual(documentsIn(moved));

  expect((await shell.exec("build a shop")).stderr).toMatch(/secrets\.db\.password/);
  expect(await shell.run("mod vet shop --debug")).toMatch(/valid module\n\[exit 0\]/);
  expect(await shell.run("fmt --diff shop")).toMatch(/\[exit 0\]$/);
  expect(shell.read("shop/templates/till-front.cue")).toContain("tillv1.#Till & {");
  expect(shell.read("shop/templates/deployment-shop-web.cue")).toMatchInlineSnapshot(`
    "package templates

    import appsv1 "k8s.io/api/apps/v1"

    #WebDeployment: appsv1.#Deployment & {
    	#config: #Config

    	apiVersion: "apps/v1"
    	kind:       "Deployment"
    	metadata: {
    		name:      "shop-web"
    		namespace: #config.metadata.namespace
    		labels: {
    			_labels
    			tier: "web"
    		}
    	}
    	spec: {
    		replicas: #config.replicas.shopWeb
    		selector: matchLabels: app: "shop"
    		template: {
    			metadata: labels: app: "shop"
    			spec: {
    				initContainers: [{name: "wait", image: #config.images.busybox.reference}]
    				containers: [{
    					name:  "web"
    					image: #config.images.web.reference
    					args: [
    						"--database=db.\\(#config.metadata.namespace).svc.cluster.local",
    						"--title=shop",
    					]
    					resources: limits: {
    						cpu:    0.5
    						memory: "64Mi"
    					}
    				}]
    			}
    		}
    	}
    }
    "
  `);
  const written = readdirSync(join(shell.dir, "shop"), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && !entry.parentPath.includes("k8s.io"))
    .map((entry) => readFileSync(join(entry.parentPath, entry.name), "utf8"));
  expect(written.join("")).not.toMatch(/hunter2|aHVudGVyMg|clerk-7|\/wAB/);
});

test("what a cluster added is dropped, and what has no namespace takes the instance's", async () => {
  const live = { uid: "1", resourceVersion: "2", creationTimestamp: "2020-01-01T00:00:00Z" };
  const annotations = { "kubectl.kubernetes.io/last-applied-configuration": "{}" };
  const object = (kind: string, metadata: object, more = {}) => ({
    apiVersion: "v1",
    kind,
    metadata: { name: "web", ...metadata },
    ...more,
  });
  const ports = [{ port: 80 }];
  const stdin = stream(
    object(
      "Service",
      { ...live, annotations },
      { spec: { clusterIP: "10.0.0.9", ports }, status: {} },
    ),
    object("Pod", { ...live, ownerReferences: [{ controller: true }] }),
    object("ConfigMap", { labels: null }, { data: null }),
    object("Namespace", live, { spec: { finalizers: ["kubernetes"] } }),
  );
  const shell = await sandbox();
  await shell.output("mod import app -f -", { stdin });
  expect(await built(shell, "app -n prod")).toEqual([
    object("Service", { namespace: "prod" }, { spec: { ports } }),
    object("ConfigMap", { namespace: "prod" }),
    object("Namespace", { name: "prod" }),
  ]);
});

test("an object that its schema would refuse or change goes without one", async () => {
  const metadata = { name: "a", namespace: "apps" };
  const objects = [
    { apiVersion: "v1", kind: "ServiceAccount", metadata, fromTheFuture: 1 },
    { apiVersion: "policy/v1", kind: "PodDisruptionBudget", metadata, spec: { minAvailable: 1 } },
    { apiVersion: "rbac.authorization.k8s.io/v1", kind: "Role", metadata, rules: [{}] },
  ];
  const shell = await sandbox({ files: { "in.yaml": stream(...objects) } });
  expect(await shell.run("mod import app -f in.yaml")).toMatchInlineSnapshot(`
    "[stderr] warning: in.yaml:1: ServiceAccount/apps/a is left without its schema: fromTheFuture: field not allowed
    [stderr] warning: in.yaml:5: Role/apps/a is left without its schema: rules.0.verbs would change
    [stderr] the namespace apps now follows the instance
    [stderr] module imported at app
    [exit 0]"
  `);
  expect(await built(shell, "app -n apps")).toEqual(objects);
});

test("any keys and strings come back as they went in", async () => {
  const pieces = [
    ..."\"'\\#\n\r\t \0\u2028\ufeffé😀(_",
    ...[
      '"""',
      "\\(x)",
      '"#',
      "//",
      "a.apps.svc",
      "__proto__",
      "#config",
      "config",
      "string",
      "if",
      "1",
    ],
  ];
  const text = fc.oneof(
    fc.string({ unit: fc.constantFrom(...pieces), maxLength: 6 }),
    fc.string({ unit: "grapheme-composite", maxLength: 4 }),
  );
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      text,
      fc.oneof(fc.integer(), fc.boolean(), fc.constant(null), fc.constant(-1.5e-9)),
      fc.array(tie("value"), { maxLength: 4 }),
      fc.dictionary(text, tie("value"), { maxKeys: 4 }),
    ),
  }));
  const shell = await sandbox();
  let count = 0;
  const roundTrip = async (spec) => {
    const name = `app${count++}`;
    const metadata = { name, namespace: "apps" };
    const stdin = stream({ apiVersion: "a.example/v1", kind: "Thing", metadata, spec });
    await shell.output(`mod import ${name} -f -`, { stdin });
    expect(await built(shell, `${name} -n apps`)).toEqual([JSON.parse(stdin)]);
    expect((await shell.exec(`fmt --diff ${name}`)).code).toBe(0);
  };
  const specs = fc.dictionary(text, value, { minKeys: 40, maxKeys: 60 });
  await fc.assert(fc.asyncProperty(specs, roundTrip), { numRuns: 6, endOnFailure: true });
});
