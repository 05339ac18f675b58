import { join } from "node:path";
import { expect, test } from "vitest";
import { buildBundle } from "../../../src/actions/bundle/build.js";
import { bundleText, captures, holding, withData } from "../../bundle/support.js";
import { configMap, deployment, widgetDefinition } from "../../support/bed/manifests.js";
import { treeOf } from "../../support/registry.js";
import { engine, sandbox, testContext } from "../../support/sandbox.js";

const secret = {
  apiVersion: "v1",
  kind: "Secret",
  metadata: { name: "s", namespace: "a" },
  stringData: { k: "v" },
};
const role = {
  apiVersion: "rbac.authorization.k8s.io/v1",
  kind: "ClusterRole",
  metadata: { name: "system:X" },
};

function shop(instances: Record<string, string>, head = "", more = {}) {
  return sandbox({
    module: ["objects", "settings"],
    files: { "b.cue": bundleText("shop", instances, head), ...more },
  });
}

test("instances come in order, each with its objects sorted", async () => {
  const shell = await shop({
    z: holding("a", [secret, configMap("a", "c")]),
    a: holding("a", [role]),
  });
  expect(await shell.run("bundle build -f b.cue --mask-secrets")).toMatchInlineSnapshot(`
    "[stdout] ---
    [stdout] # Instance: z
    [stdout] ---
    [stdout] apiVersion: v1
    [stdout] data: {}
    [stdout] kind: ConfigMap
    [stdout] metadata:
    [stdout]   name: c
    [stdout]   namespace: a
    [stdout] ---
    [stdout] apiVersion: v1
    [stdout] kind: Secret
    [stdout] metadata:
    [stdout]   name: s
    [stdout]   namespace: a
    [stdout] stringData:
    [stdout]   k: '***'
    [stdout]
    [stdout] ---
    [stdout] # Instance: a
    [stdout] ---
    [stdout] apiVersion: rbac.authorization.k8s.io/v1
    [stdout] kind: ClusterRole
    [stdout] metadata:
    [stdout]   name: system:X
    [exit 0]"
  `);
  expect(
    captures(await shell.output("bundle template -f b.cue --instance a"), /Instance: (.*)/g),
  ).toEqual(["a"]);
  expect(await shell.run("bundle build -f b.cue --instance b")).toContain(
    'the bundle has no instance "b"',
  );
  expect(await shell.run("bundle build -f b.cue --instance=")).toContain(
    "expected an instance's name",
  );
});

test("--output-dir names the namespace only where an instance has several", async () => {
  const escaping = { ...role, metadata: { name: "..\\x" } };
  const shell = await shop({
    one: holding("a", [secret, role, escaping]),
    two: holding("a", [deployment("a", "web"), configMap("b", "c"), role]),
  });
  const { stdout, stderr } = await shell.exec("bundle build -f b.cue --output-dir out");
  expect([stdout, captures(stderr, /exported (\d) resources/g)]).toEqual(["", ["3", "3"]]);
  const files = treeOf(join(shell.dir, "out"));
  expect(
    Object.keys(files)
      .map((name) => name.replace(":", "_"))
      .sort(),
  ).toMatchInlineSnapshot(`
    [
      "one",
      "one/rbac.authorization.k8s.io_v1_clusterrole_.._x.yaml",
      "one/rbac.authorization.k8s.io_v1_clusterrole_system_x.yaml",
      "one/v1_secret_s.yaml",
      "two",
      "two/a_apps_v1_deployment_web.yaml",
      "two/b_v1_configmap_c.yaml",
      "two/rbac.authorization.k8s.io_v1_clusterrole_system_x.yaml",
    ]
  `);
  expect(files["one/v1_secret_s.yaml"]).toMatch(/^apiVersion: v1\n.*k: v\n$/s);
});

test("--output-dir warns of the files of removed objects and instances, and leaves them", async () => {
  const [kept, dropped] = [configMap("a", "kept"), configMap("a", "dropped")];
  const shell = await shop({ one: holding("a", [kept, dropped]), two: holding("a", [role]) });
  const build = (more = "") => shell.run(`bundle build -f b.cue --output-dir out ${more}`);
  shell.write({ "out/one/kustomization.yaml": "" });
  expect(await build()).not.toContain("did not write");
  expect(await build("--instance one")).not.toContain("did not write");
  shell.write({ "b.cue": bundleText("shop", { one: holding("a", [kept]) }) });
  expect(await build()).toMatch(/did not write \S+_dropped.yaml, \S+two\S+_clusterrole_\S+\n/);
  expect(shell.read("out/one/v1_configmap_dropped.yaml")).toContain("dropped");
});

test("a local module is relative to the file that gives its URL", async () => {
  const shell = await shop({ app: 'namespace: "a", module: url: string' }, "", {
    "deep/er/url.cue": 'bundle: instances: app: module: url: "file://../../settings"',
  });
  expect(await shell.output("bundle build -f deep/er/url.cue -f b.cue")).toContain("hello");
  expect(await shell.output("bundle build -f b.cue -f deep/er/url.cue")).toContain("hello");
});

test("with a runtime, one cluster must be selected", async () => {
  const clusters =
    'clusters: {eu: {group: "g", kubeContext: "eu"}, us: {group: "g", kubeContext: "us"}}';
  const app = withData("\nv: string @timoni(runtime:string:TIMONI_CLUSTER_NAME)\n");
  const shell = await shop({ app }, "", { "r.cue": `runtime: {name: "fleet", ${clusters}}` });
  expect(await shell.run("bundle build -f b.cue -r r.cue")).toContain("you must select a cluster");
  expect(await shell.output("bundle build -f b.cue -r r.cue --runtime-cluster US")).toContain(
    "v: us",
  );
});

test("a bad value names the bundle's own line, and nothing is printed", async () => {
  const settings = 'module: url: "file://settings", namespace: "a"\nvalues: {\n\treplicas: "3"\n}';
  const shell = await shop({ good: withData(""), app: settings });
  expect(await shell.run("bundle build -f b.cue")).toMatchInlineSnapshot(`
    "[stderr] build failed for app:
    [stderr] b.cue:8:2: values.replicas: conflicting values "3" and int (mismatched types string and int)
    [stderr]   see settings/config.cue:15:17, settings/config.cue:15:13, settings/timoni.cue:5:9
    [stderr]   fix: remove the quotes
    [exit 1]"
  `);
});

test("--values, the environment and --set are laid over the bundle's values in turn", async () => {
  const settings =
    'module: url: "file://settings", namespace: "a", values: {replicas: 2, greeting: "bundle"}';
  const shell = await shop({ a: settings, b: settings }, "", { "v.yaml": "replicas: 3\n" });
  const replicas = async (flags: string, env = {}) =>
    captures(
      await shell.output(`bundle build -f b.cue ${flags}`, { env }),
      /"replicas":(\d)/g,
    ).join(" ");
  const env = { TIMONI_A_VALUES_REPLICAS: "4" };
  expect(await replicas("--values a=v.yaml")).toBe("3 2");
  expect(await replicas("--values a=v.yaml", env)).toBe("4 2");
  expect(await replicas("--values a=v.yaml --set a.replicas=5", env)).toBe("5 2");
});

test("outputs come from --set-output, else from a default, else are an error", async () => {
  const outputs = 'outputs: [{query: "k8s:v1:Service:a:db", for: {HOST: "obj.a", PORTS: "obj.b"}}]';
  const data = '\nhost: *"none" | string @timoni(output:string:d.b.HOST)\nport: "\\(_ports[1])"\n';
  const shell = await shop(
    { "d.b": withData("", outputs), app: withData(data) },
    "_ports: _ @timoni(output:json:d.b.PORTS)\n",
  );
  const line = "bundle build -f b.cue --instance app";
  expect(await shell.run(line)).toMatchInlineSnapshot(`
    "[stderr] build failed for app:
    [stderr] b.cue:1:1: incomplete value: the output d.b.PORTS is not set
    [stderr]   fix: supply it with --set-output d.b.PORTS=VALUE, or give the field a default
    [exit 1]"
  `);
  const defaulted = await shell.exec(`${line} --set-output d.b.PORTS=[1,2]`);
  expect(defaulted.stdout).toContain('host: none\n  port: "2"');
  expect(defaulted.stderr).toContain("the output d.b.HOST is not set, so a default stands");
  expect(
    await shell.output(`${line} --set-output d.b.PORTS=[1,2] --set-output d.b.HOST=a=b`),
  ).toContain("host: a=b");
  expect(await shell.run(`${line} --set-output d.b.HOTS=x`)).toContain("did you mean d.b.HOST?");
});

test("an output of an instance whose name looks like a number is read in quotes", async () => {
  const outputs = 'outputs: [{query: "k8s:v1:Service:a:db", for: HOST: "obj.a"}]';
  const data = '\nhost: string @timoni("output:string:db-08.HOST")\n';
  const shell = await shop({ "db-08": withData("", outputs), app: withData(data) });
  const line = "bundle build -f b.cue --instance app --set-output db-08.HOST=there";
  expect(await shell.output(line)).toContain("host: there");
});

test("custom resources are checked against the CRDs of every instance", async () => {
  const crd = widgetDefinition();
  crd.spec.versions[0].schema.openAPIV3Schema = {
    type: "object",
    properties: { size: { type: "integer" } },
  };
  const widget = {
    apiVersion: `${crd.spec.group}/v1`,
    kind: "Widget",
    metadata: { name: "w" },
    size: "big",
  };
  const shell = await shop({ app: holding("a", [widget]), crds: holding("a", [crd]) });
  const { code, stdout, stderr } = await shell.exec("bundle build -f b.cue --output-dir out");
  expect([code, stdout, treeOf(join(shell.dir, "out"))]).toEqual([1, "", {}]);
  expect(stderr).toContain("build failed for app: validation failed, 1 invalid custom resource(s)");
  expect(await shell.output("bundle build -f b.cue --validate=false")).toContain("size: big");
});

test("only the changed instance is rendered again, though the lines of the others move", async () => {
  const greeting = (text) => `module: url: "file://settings", namespace: "a", values: {${text}}`;
  const instances = {
    a: greeting('greeting: "1"'),
    b: greeting('greeting: "2"'),
    c: greeting('greeting: "3"'),
  };
  const shell = await shop(instances);
  const calls: string[] = [];
  const counting = {
    ...engine,
    call: (name, ...rest) => (calls.push(name), engine.call(name, ...rest)),
  };
  const build = async () => {
    const overrides = {
      engine: counting,
      cwd: shell.dir,
      env: shell.env,
      cacheDir: join(shell.root, "cache"),
    };
    const built = await buildBundle({ files: ["b.cue"] }, testContext(overrides));
    return [
      built.instances
        .map(({ objects }) => /greeting\W+(\d)/.exec(JSON.stringify(objects))?.[1])
        .join(""),
      calls.splice(0).join(" "),
    ];
  };
  expect(await build()).toEqual(["123", "evaluateDocument render render render"]);
  expect(await build()).toEqual(["123", ""]);
  shell.write({ "b.cue": bundleText("shop", { ...instances, a: greeting('\n\ngreeting: "9"') }) });
  expect(await build()).toEqual(["923", "evaluateDocument render"]);
});
