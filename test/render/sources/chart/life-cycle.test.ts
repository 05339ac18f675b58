import { expect, test } from "vitest";
import { names } from "../../../deploy/support.js";
import { randomFrom } from "../../../faults/histories/random.js";
import { testCluster } from "../../../support/bed/index.js";
import { deployment, job } from "../../../support/bed/manifests.js";
import { chartFiles, configMapText, sourceShell } from "../support.js";

async function chartWith(templates: Record<string, string>) {
  const bed = await testCluster();
  const entries = Object.entries(templates).map(([name, text]) => [`templates/${name}.yaml`, text]);
  const files = chartFiles("c", Object.fromEntries(entries));
  return { ...(await sourceShell({ files, env: bed.env })), bed };
}

const hook = (object, events, more = {}) =>
  JSON.stringify({
    ...object,
    metadata: { ...object.metadata, annotations: { "helm.sh/hook": events, ...more } },
  });
const plain = (kind, name, more = {}) => ({ apiVersion: "v1", kind, metadata: { name }, ...more });

test("the apply after an install renders an upgrade, which leaves a field to its controller", async () => {
  const { bed, output } = await chartWith({
    a: configMapText("a", "x: z\n  {{ if .Release.IsInstall }}policy: Ignore{{ end }}"),
  });
  await output("apply app ./c");
  await bed.patch(await bed.get("v1", "ConfigMap", "a"), { data: { policy: "Fail" } });
  await output("apply app ./c");
  expect((await bed.get("v1", "ConfigMap", "a")).data).toEqual({ x: "z", policy: "Fail" });
});

test("if it only lacks what an install alone renders, it runs no hook and leaves that object", async () => {
  const { bed, output } = await chartWith({
    a: `${configMapText("a")}  annotations: {roll: "{{ randAlpha 8 }}"}`,
    b: `{{ if .Release.IsInstall }}\n${configMapText("once", "x: first")}{{ end }}`,
    c: hook(plain("ConfigMap", "upgraded"), "pre-upgrade"),
  });
  await output("apply app ./c");
  await bed.patch(await bed.get("v1", "ConfigMap", "once"), { data: { x: "changed" } });
  const before = await bed.list("v1", "ConfigMap");
  for (const flag of [" --diff", "", ""]) await output(`apply app ./c${flag}`);
  const own = (all) => all.filter(({ metadata }) => !metadata.name.startsWith("kube-"));
  expect(own(await bed.list("v1", "ConfigMap"))).toEqual(own(before));
});

test("hooks of one weight go by name and kind, but after what a Job names", async () => {
  const task = job("", "b");
  task.spec.template.spec.serviceAccountName = "z";
  const policy = {
    ...plain("NetworkPolicy", "b", { spec: { podSelector: {} } }),
    apiVersion: "networking.k8s.io/v1",
  };
  const objects = [job("", "a"), task, policy, plain("ServiceAccount", "z"), job("", "c")];
  const { run } = await chartWith({
    hooks: objects.map((it) => hook(it, "pre-install")).join("\n---\n"),
  });
  const order = [
    ...(await run("apply app ./c --timeout 30s")).matchAll(/hook (\w+)\/\S+\/(\w) succeeded/g),
  ];
  expect(order.map(([, kind, name]) => `${kind} ${name}`)).toEqual([
    "Job a",
    "NetworkPolicy b",
    "ServiceAccount z",
    "Job b",
    "Job c",
  ]);
});

test("a hook with generateName gets a new name each time it runs, and is built without one", async () => {
  const migrate = hook(
    { ...job("", "m"), metadata: { generateName: "migrate-" } },
    "pre-install,pre-upgrade",
  );
  const { bed, output, objects } = await chartWith({
    a: configMapText("a", "x: v{{ .Values.x }}"),
    hooks: `${migrate}\n---\n${migrate}`,
  });
  const jobs = async () => (await bed.list("batch/v1", "Job")).map((it) => it.metadata.name);
  expect((await objects("./c")).map((it) => it.metadata.name)).toEqual(["a", undefined, undefined]);
  for (const x of [1, 1, 2]) await output(`apply app ./c --set x=${x}`);
  expect(await jobs()).toEqual(Array(4).fill(expect.stringMatching(/^migrate-[\da-f]{5}$/)));
  await output("delete app");
  expect(await jobs()).toEqual([]);
});

test("a wait that a post-install hook may end says so before it times out", async () => {
  const { bed, run } = await chartWith({
    a: JSON.stringify(deployment("", "web", { outcome: "unready" })),
    b: hook(plain("ConfigMap", "prepared"), "post-install"),
  });
  expect(await run("apply app ./c --timeout 3s")).toMatch(
    /post-install hooks run only once.*\n.*--wait=false[^]*timeout waiting[^]*--wait=false/,
  );
  expect(await run("apply app ./c --wait=false")).toContain("[exit 0]");
  expect(await names(bed)).toEqual(["prepared"]);
});

test("a suspended hook has not succeeded", async () => {
  const { bed, run } = await chartWith({
    b: hook(job("", "queued", { suspend: true }), "pre-install"),
  });
  expect(await run("apply app ./c --timeout 1s")).toMatch(/Job is suspended[^]*\[exit 1\]/);
  expect(await names(bed)).toEqual([]);
});

const events = ["install", "upgrade", "rollback"].flatMap((it) => [`pre-${it}`, `post-${it}`]);
const release = { revision: "{{ .Release.Revision }}", install: "{{ .Release.IsInstall }}" };
const played = {
  a: `${configMapText("values")}data:\n  step: "{{ .Values.step }}"\n  release: '${JSON.stringify(release)}'
{{- range $key, $value := .Values.keys }}\n  {{ $key }}: "{{ $value }} {{ kindOf $value }}"\n{{- end }}`,
  b: `{{ range $key, $_ := .Values.keys }}\n---\n${configMapText("key-{{ $key }}")}
  {{- if eq $key "c" }}\n  annotations: {helm.sh/resource-policy: keep}{{ end }}\n{{ end }}`,
  c: JSON.stringify(deployment("", "web", { replicas: 0 })).replace(
    '"name":"app"',
    '"name":"app","env":[{{ range $key, $_ := .Values.keys }}{"name":"{{ $key }}"},{{ end }}]',
  ),
};

test.each([1, 2, 3, 4, 5, 6])(
  "Helm and we end in the same objects, and run the same hooks (seed %i)",
  async (seed) => {
    const random = randomFrom(seed);
    const hooks = ["p", "q", "r", "s", "t"].map((name) =>
      hook(
        plain("ConfigMap", `hook-${name}`, { data: release }),
        events.filter(() => random.chance(0.4)).join() || "test",
        {
          "helm.sh/hook-weight": String(random.pick([-1, 0, 0, 10])),
          "helm.sh/hook-delete-policy": random.pick([
            "before-hook-creation",
            "before-hook-creation,hook-succeeded",
          ]),
        },
      ),
    );
    const templates = { ...played, hooks: hooks.join("\n---\n") };
    const [theirs, ours] = [await chartWith(templates), await chartWith(templates)];
    const stateOf = async ({ bed }) => {
      const maps = (await bed.list("v1", "ConfigMap")).filter(
        (it) => !it.metadata.name.startsWith("kube-"),
      );
      const ran = maps.filter((it) => it.metadata.name.startsWith("hook-"));
      return {
        maps: maps.map(({ metadata, data }) => [metadata.name, data]),
        order: ran
          .sort((a, b) => a.metadata.resourceVersion - b.metadata.resourceVersion)
          .map((it) => it.metadata.name),
        spec: (await bed.get("apps/v1", "Deployment", "web")).spec,
      };
    };
    // Helm starts on our side too, until the take-over. That keeps its last revision, and adds one.
    const takeOverAt = random.pick([0, 0, 1, 2]);
    const ourRevision = (step) =>
      takeOverAt ? step - takeOverAt + 3 - Number(step < takeOverAt) : step + 1;
    const lines = [];
    for (let step = 0; step < 7; step++) {
      if (step > 0 && step === takeOverAt) {
        await ours.output("apply app ./c --from-helm");
        expect(await stateOf(ours), lines.join("\n")).toEqual(await stateOf(theirs));
      }
      const keys = ["a", "b", "c"].filter(() => random.chance(0.5));
      const mode = step === 0 ? "" : random.pick([" --reuse-values", " --reset-values"]);
      // With --reuse-values, Helm passes over a null for a value that it has.
      const texts = ["x", "true", ...(mode.includes("reuse") ? [] : ["null"])];
      const sets = keys.map((key) => ` --set keys.${key}=${random.pick(texts)}`).join("");
      const oldest = Math.max(takeOverAt - 1, 0);
      const back =
        step > takeOverAt + 1 && !lines.at(-1).startsWith("rollback") && random.chance(0.4);
      const to =
        back &&
        random.pick(
          lines
            .map((it, at) => at)
            .filter((at) => at >= oldest && at < step - 1 && !lines[at].startsWith("rollback")),
        );
      const flags = `app ./c --set step=${step}${sets}${mode}`;
      lines.push(back ? `rollback app ${to + 1}` : `upgrade --install ${flags}`);
      await Promise.all([
        theirs.program("helm", lines.at(-1)),
        step < takeOverAt
          ? ours.program("helm", lines.at(-1))
          : ours.output(back ? `rollback app ${ourRevision(to)}` : `apply ${flags}`),
      ]);
      expect(await stateOf(ours), lines.join("\n")).toEqual(await stateOf(theirs));
    }
  },
);
