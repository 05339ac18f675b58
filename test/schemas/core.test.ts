import { expect, test } from "vitest";
import { sandbox } from "../support/sandbox.js";
import { smallModule } from "../support/small-module.js";

const meta = '(t.#Metadata & {#Version: "1.0.0", name: "a", namespace: "n"})';
const labels = {
  "app.kubernetes.io/name": "a",
  "app.kubernetes.io/version": "1.0.0",
  "app.kubernetes.io/managed-by": "timoni",
};
const image = (tag, digest) =>
  `(t.#Image & {repository: "r", tag: "${tag}", digest: "${digest}"}).reference`;
const version = (text) => `t.#SemVer & {#Version: "${text}", #Minimum: "1.20.0"}`;
const affinity = (values) => `(t.#Affinity & {#Values: ${values}, #MatchLabels: a: "b"})`;
const term = { labelSelector: { matchLabels: { a: "b" } }, topologyKey: "kubernetes.io/hostname" };
const login = (password) =>
  `(t.#ImagePullSecret & {#Meta: ${meta}, #Registry: "r", #Username: "u", #Password: ${password}})
    .stringData.".dockerconfigjson"`.replace(/\n */, "");

// Fields are in the order that they must have: modules hash marshalled values.
const results = [
  [meta, { name: "a", namespace: "n", labels }],
  [`${meta}.#LabelSelector`, { "app.kubernetes.io/name": "a" }],
  [
    `(t.#MetaComponent & {#Meta: ${meta}, #Component: "db"}).#LabelSelector`,
    { "app.kubernetes.io/component": "db", "app.kubernetes.io/name": "a" },
  ],
  [
    `[for key, _ in t.#MetaComponent & {#Meta: ${meta}, #Component: "db"} {key}]`,
    ["name", "namespace", "labels"],
  ],
  [`(t.#MetaClusterComponent & {#Meta: ${meta}, #Component: "db"}).name`, "a-db"],
  [image("t", "d"), "r:t@d"],
  [image("", "d"), "r@d"],
  [image("", ""), "r:latest"],
  [login('"p&"'), '{"auths": {"r": {"username": "u","password": "p&","auth": "dTpwJg=="}}}'],
  [login('"\\""'), '{"auths": {"r": {"username": "u","password": "\\"","auth": "dToi"}}}'],
  [
    `t.#ImmutableConfig & {#Kind: t.#SecretKind, #Meta: ${meta}, #Suffix: "-s", #Data: {b: "1", a: "2"}}`,
    {
      apiVersion: "v1",
      kind: "Secret",
      metadata: { name: "a-s-735086fe", namespace: "n", labels },
      immutable: true,
      stringData: { b: "1", a: "2" },
    },
  ],
  [version("1.28.3-eks-01+x"), { major: 1, minor: 28 }],
  [version("2.0.0"), { major: 2, minor: 0 }],
  ["[t.action.force, t.action.oneoff, t.action.keep, t.Action.DisableWaiting]", [
    { "action.timoni.sh/force": "enabled" },
    { "action.timoni.sh/one-off": "enabled" },
    { "action.timoni.sh/prune": "disabled" },
    { "action.timoni.sh/wait": "disabled" },
  ]],
  ["(t.#PodSecurityContext & {#User: 1, #FSGroup: 2}).fsGroup", 2],
  ["(t.#PodSecurityContext & {#User: 1, #FSGroup: 2}).runAsGroup", 1],
  [
    't.#PodSecurityContext & {#User: 1, #Preset: "platform"}',
    { runAsNonRoot: true, seccompProfile: { type: "RuntimeDefault" } },
  ],
  [
    `${affinity("{}")}.podAntiAffinity.preferredDuringSchedulingIgnoredDuringExecution`,
    [{ weight: 100, podAffinityTerm: term }],
  ],
  [
    affinity('{podAntiAffinity: "hard"}'),
    { podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [term] } },
  ],
  [affinity("{podAntiAffinity: own: 1}"), { podAntiAffinity: { own: 1 } }],
  [`${affinity('{podAntiAffinity: "none"}')}.#Enabled`, false],
  [
    '(t.#MonitorSpec & {#Values: {enabled: true, annotations: {}, jobLabel: "j"}})',
    { jobLabel: "j" },
  ],
  ['(t.#MonitorEndpointSpec & {#Values: interval: "1h30m"}).interval', "1h30m"],
  ["t.#MonitorEndpointSpec", { honorLabels: false }],
  [
    '(t.#Bundle & {name: "b", instances: a: {module: url: "oci://a", namespace: "n"}}).instances.a',
    { module: { url: "oci://a", version: "latest" }, namespace: "n", values: {} },
  ],
] as const;

const refused = [
  version("1.19.9"),
  version("0.21.0"),
  version("v1.21.0"),
  't.#ResourceRequirements & {requests: cpu: "11m", limits: cpu: "10m"}',
  't.#MemoryQuantity & "1G"',
  't.#CPUQuantity & "010m"',
  't.#InstanceName & "a-"',
  't.#Labels & {a: "b c"}',
  `${meta} & {other: 1}`,
  `t.#MetaClusterComponent & {#Meta: ${meta}, #Component: "db", namespace: "n"}`,
  't.#PromDuration & "30m1h"',
  't.#InstanceModule & {url: "ftp://a"}',
  't.#Runtime & {name: "a.b"}',
];

async function evaluate(language: string, expressions: readonly string[]) {
  const files = {
    "cue.mod/module.cue": `module: "a.example/m"\nlanguage: version: "${language}"\n`,
    "probe.cue": `package main\nimport t "timoni.sh/core/v1alpha1"\nout: [\n${expressions.join(",\n")},\n]\n`,
  };
  const shell = await sandbox({ files: smallModule(".", { files }) });
  return JSON.parse(await shell.output("build a . --expression out -o json"));
}

test.each(["v0.9.0", "v0.18.0"])("the core definitions work under %s", async (language) => {
  const checks = refused.map((expression) => `(${expression}) == _|_`);
  const out = await evaluate(language, [...results.map(([expression]) => expression), ...checks]);
  results.forEach(([expression, expected], index) => {
    expect.soft(JSON.stringify(out[index]), expression).toBe(JSON.stringify(expected));
  });
  expect(refused.filter((_, index) => !out[results.length + index])).toEqual([]);
});
