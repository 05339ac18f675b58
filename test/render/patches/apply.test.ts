import { expect, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { findPrograms } from "../../../scripts/bed/programs.mjs";
import { build } from "../../../src/index.js";
import { bundleText, holding } from "../../bundle/support.js";
import { instanceShell } from "../../cli/commands/support.js";
import { configMap, deployment, job, widgetDefinition } from "../../support/bed/manifests.js";
import { runTool } from "../../support/registry.js";
import { sandbox } from "../../support/sandbox.js";
import { sopsProgram } from "../../values/sops-program.js";

const labelled = (object, labels) => ({ ...object, metadata: { ...object.metadata, labels } });
const objects = [
  labelled(deployment("apps", "web", { replicas: 1 }), { tier: "front" }),
  deployment("apps", "worker"),
  configMap("apps", "settings", { a: "1", "b/c": "yes", on: "007" }),
  {
    apiVersion: "v1",
    kind: "Service",
    metadata: { name: "web", namespace: "apps" },
    spec: { ports: [{ port: 80, protocol: "TCP" }] },
  },
];
const pod = (spec) => ({ spec: { template: { spec } } });
const named = (kind: string, name: string, body, apiVersion = "v1") => ({
  ...{ apiVersion, kind, metadata: { name, namespace: "apps" }, ...body },
});
const sorted = (items) =>
  items.toSorted((a, b) =>
    `${a.kind}${a.metadata.name}`.localeCompare(`${b.kind}${b.metadata.name}`),
  );

async function patchable(app = objects) {
  const shell = await sandbox({
    module: "objects",
    files: { "v.json": JSON.stringify({ sets: { app } }) },
  });
  const line = "build app ./objects -f v.json --patch p.yaml -o json";
  const write = (patches) =>
    shell.write({ "p.yaml": typeof patches === "string" ? patches : JSON.stringify(patches) });
  return {
    shell,
    built: async (patches) => (write(patches), JSON.parse(await shell.output(line)).items),
    failure: (patches) => (write(patches), shell.run(line)),
  };
}

const deployments = { kind: "Deployment" };
test.each([
  [
    "a sidecar merges by name",
    [
      {
        target: deployments,
        patch: pod({
          containers: [
            { name: "proxy", image: "p:1" },
            { name: "app", env: [{ name: "A", value: "1" }] },
          ],
        }),
      },
    ],
  ],
  [
    "selectors and patterns choose",
    [
      { target: { labelSelector: "tier=front" }, patch: { spec: { replicas: 3 } } },
      { target: { group: "apps", name: "w.*r" }, patch: { metadata: { annotations: { a: "b" } } } },
      {
        target: { annotationSelector: "a=b", namespace: "apps" },
        patch: { spec: { paused: true } },
      },
    ],
  ],
  [
    "null, delete and replace remove",
    [
      { patch: named("ConfigMap", "settings", { data: { a: null } }) },
      { patch: named("Deployment", "worker", { $patch: "delete" }, "apps/v1") },
      {
        target: deployments,
        patch: pod({ containers: [{ $patch: "replace" }, { name: "only", image: "o:1" }] }),
      },
      { patch: named("Service", "web", { spec: { ports: [{ port: 443, protocol: "TCP" }] } }) },
    ],
  ],
  [
    "a JSON Patch",
    [
      {
        target: { kind: "ConfigMap" },
        patch: [
          { op: "test", path: "/data/a", value: "1" },
          { op: "move", from: "/data/b~1c", path: "/data/d" },
          { op: "replace", path: "/metadata/name", value: "renamed" },
        ],
      },
      {
        target: deployments,
        patch: [
          {
            op: "add",
            path: "/spec/template/spec/containers/-",
            value: { name: "b", image: "b:1" },
          },
        ],
      },
    ],
  ],
])("%s as in the real kustomize", async (_, patches) => {
  const { kustomize } = await findPrograms(["kustomize"]);
  const { shell, built } = await patchable();
  // Kustomize wants a kind and a name even where the target makes them meaningless.
  const theirs = patches.map(({ target, patch }) => ({
    target,
    patch: JSON.stringify(
      Array.isArray(patch)
        ? patch
        : { apiVersion: "v1", kind: "Any", ...patch, metadata: { name: "any", ...patch.metadata } },
    ),
  }));
  shell.write({
    "k/all.yaml": objects.map((it) => JSON.stringify(it)).join("\n---\n"),
    "k/kustomization.yaml": JSON.stringify({ resources: ["all.yaml"], patches: theirs }),
  });
  const expected = parseAllDocuments(await runTool(shell, kustomize, "build", "k")).map((it) =>
    it.toJS(),
  );
  expect(sorted(expected)).not.toEqual(sorted(objects));
  expect(sorted(await built(patches))).toEqual(sorted(expected));
});

test("a file may hold plain documents and entries with text, and the library takes both", async () => {
  const { shell, built } = await patchable([objects[2]]);
  const file =
    "kind: ConfigMap\nmetadata: {name: settings}\ndata: {a: doc}\n---\n- target: {kind: ConfigMap}\n  patch: |\n    data: {text: t}\n";
  expect((await built(file))[0].data).toMatchObject({ a: "doc", text: "t", on: "007" });
  const patches = [
    "p.yaml",
    { target: { kind: "ConfigMap" }, patch: { data: { a: "last" } } },
    { target: deployments, patch: {}, optional: true },
  ];
  const options = {
    cwd: shell.dir,
    env: shell.env,
    name: "app",
    module: "objects",
    values: "v.json",
  };
  expect((await build({ ...options, patches })).objects[0].data).toMatchObject({
    a: "last",
    text: "t",
  });
});

test.each([
  [
    "- target: {kind: Deployment, name: wbe}\n  patch: {a: 1}",
    "p.yaml:1:3: no object has kind Deployment, name wbe\n[stderr]   the instance has Deployment/apps/web",
  ],
  [
    "- target: {knd: X}\n  patch: {}",
    "p.yaml:1:17: invalid patch: unknown field knd\n[stderr]   fix: did you mean kind?",
  ],
  ["- op: remove\n  path: /spec", "p.yaml:1:3: invalid patch: a JSON Patch needs a target"],
  ["- patch: {spec: {}}", "invalid patch: it names no object"],
  [
    "- target: {}\n  patch: [{op: add, path: spec, value: 1}]",
    "p.yaml:2:11: invalid patch: path must be a JSON Pointer",
  ],
  [
    "- target: {kind: Service}\n  patch: [{op: remove, path: /a/b}]",
    "p.yaml:1:3: cannot patch Service/apps/web: ",
  ],
  ["- target: {name: '('}\n  patch: {a: 1}", "p.yaml:1:3: cannot patch the objects: "],
  [
    "- target: {kind: Service}\n  patch: [{op: add, path: /metadata/name, value: NO_}]",
    "as patched: ",
  ],
  ["- target: {}\n  patch: {$patch: delete}", "the patches delete every object"],
  ["# nothing", "p.yaml: invalid patch: the file is empty"],
])("%j is refused", async (text, message) => {
  const said = await (await patchable()).failure(text);
  expect([said, said]).toEqual([
    expect.stringContaining(message),
    expect.stringMatching(/exit 1\]$/),
  ]);
});

function keyedWidget(namespace: string) {
  const definition = widgetDefinition();
  const item = {
    type: "object",
    required: ["id"],
    properties: { id: { type: "string" }, size: { type: "integer" } },
  };
  const parts = {
    type: "array",
    items: item,
    "x-kubernetes-list-type": "map",
    "x-kubernetes-list-map-keys": ["id"],
  };
  definition.spec.versions[0].schema.openAPIV3Schema = { type: "object", properties: { parts } };
  const widget = {
    apiVersion: `${definition.spec.group}/v1`,
    kind: "Widget",
    metadata: { name: "w", namespace },
    parts: [{ id: "a" }, { id: "b" }],
  };
  const patches = (size: unknown = 2) => [
    { target: { kind: "Widget" }, patch: { parts: [{ id: "b", size }] } },
  ];
  return {
    definition,
    widget,
    patches,
    merged: expect.arrayContaining([{ id: "a" }, { id: "b", size: 2 }]),
  };
}

test("a custom resource's lists merge by the keys of its own CRD or another instance's, before validation", async () => {
  const { definition, widget, patches, merged } = keyedWidget("apps");
  const { shell, built, failure } = await patchable([definition, widget]);
  expect((await built(patches()))[1].parts).toEqual(merged);
  expect(await failure(patches("big"))).toContain("1 invalid custom resource");
  const app = holding("apps", [widget], `patches: ${JSON.stringify(patches())}`);
  shell.write({ "b.cue": bundleText("shop", { crds: holding("apps", [definition]), app }) });
  expect(await shell.output("bundle build -f b.cue --instance app")).toContain("- id: a");
  shell.write({ "b.cue": bundleText("shop", { app }) });
  expect(await shell.run("bundle build -f b.cue")).toContain("the CRD of Widget is not at hand");
});

test("an apply takes the cluster's CRD, patches hooks, and keeps the result in the revision", async () => {
  const { bed, ns, applying, write, output } = await instanceShell();
  const { definition, widget, patches, merged } = keyedWidget(ns);
  await bed.apply(definition);
  await bed.pathOf(widget);
  const hook = job(ns, "check");
  hook.metadata.annotations = { "action.timoni.sh/hook": "pre-install" };
  write({
    "p.json": JSON.stringify([
      ...patches(),
      { target: { kind: "Job" }, patch: { metadata: { labels: { a: "b" } } } },
    ]),
  });
  const line = applying([widget, hook]);
  await output(`${line} --patch p.json`);
  expect((await bed.get("batch/v1", "Job", "check")).metadata.labels.a).toBe("b");
  await output(line);
  await output("rollback app");
  expect((await bed.get(widget.apiVersion, "Widget", "w")).parts).toEqual(merged);
});

test("what a patch makes of a secret is masked, and nothing else", async () => {
  const shell = await sandbox({ module: "objects" });
  const { env, encrypt } = await sopsProgram(shell.root);
  const patches =
    'patches: [{target: kind: "ConfigMap", patch: data: {key: strings.ToUpper(_key), mode: "\\(0o644)"}}]';
  const head = 'import "strings"\n_key: string @timoni(runtime:string:KEY)\n';
  shell.write({
    "s.yaml": encrypt("KEY: marker-7f3a9c\n", "yaml"),
    "b.cue": bundleText("shop", { app: holding("apps", [objects[2]], patches) }, head),
  });
  const line = "bundle build -f b.cue --runtime-url s.yaml";
  expect(await shell.output(line, { env })).toContain("MARKER-7F3A9C");
  expect(await shell.output(`${line} --mask-secrets`, { env })).toMatch(
    /key: '\*\*\*'\n {2}mode: "420"/,
  );
});
