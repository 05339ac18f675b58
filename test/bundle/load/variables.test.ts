import { expect, test } from "vitest";
import { sandbox } from "../../support/sandbox.js";
import { bundleText, captures, withData } from "../support.js";

const wanting = (name: string) => withData(`\nv: string @timoni(runtime:string:${name})\n`);
const runtime = `runtime: {
	apiVersion: "v1alpha1"
	name: "fleet"
	clusters: {eu: {group: "staging", kubeContext: "eu"}, us: {group: "production", kubeContext: "us"}}
	values: [{query: "k8s:v1:ConfigMap:infra:site", for: HOST: "obj.data.host"}]
}`;

test.each([
  ["a later file", "--runtime-url .env --runtime-url v.toml", {}, "toml"],
  ["a file, with the environment off", "--runtime-url .env", { HOST: "bare" }, "dotenv"],
  ["the environment", "--runtime-url .env --runtime-from-env", { HOST: "bare" }, "bare"],
  [
    "the bundle's own variable",
    "--runtime-from-env",
    { HOST: "bare", TIMONI_MY_SHOP_EU_HOST: "own" },
    "own",
  ],
  [
    "no other bundle's",
    "--runtime-from-env",
    { HOST: "bare", TIMONI_OTHER_HOST: "theirs" },
    "bare",
  ],
  [
    "that of an injected name",
    "--runtime-from-env",
    { NAME: "x-y", TIMONI_X_Y_HOST: "named" },
    "named",
  ],
])("the strongest is %s", async (_, flags, env, expected) => {
  const text = bundleText("my-shop.eu", { app: wanting("HOST") }).replace(
    'eu"',
    'eu" @timoni(runtime:string:NAME)',
  );
  const files = { "b.cue": text, ".env": "export HOST='dotenv'\n", "v.toml": 'HOST = "toml"\n' };
  const shell = await sandbox({ files, env });
  expect(await shell.output(`bundle vet -f b.cue --print-value ${flags}`)).toContain(
    `v: "${expected}"`,
  );
});

test("a missing value names the variable, its line and what was tried", async () => {
  const head =
    "_host: string @timoni(runtime:string:HOST)\n_unused: string @timoni(runtime:string:OTHER)\n";
  const files = {
    "b.cue": bundleText("shop", { app: withData('v: "http://\\(_host)"') }, head),
    ".env": "A=b\n",
    "r.cue": runtime,
  };
  const shell = await sandbox({ files });
  expect(await shell.run("bundle vet -f b.cue -r r.cue --runtime-url .env --offline"))
    .toMatchInlineSnapshot(`
    "[stderr] failed to build bundle:
    [stderr] b.cue:1:1: incomplete value: the runtime value HOST is not set
    [stderr]   tried: --runtime-url .env; the environment (HOST and TIMONI_<BUNDLE>_HOST); the query k8s:v1:ConfigMap:infra:site, which is not run offline
    [stderr]   fix: export HOST, supply it with --runtime-url or -r, or give the field a default
    [exit 1]"
  `);
});

test("--offline vets each declared cluster from the environment, and the cluster's names win", async () => {
  const instances = {
    a: wanting("HOST"),
    b: wanting("TIMONI_CLUSTER_NAME"),
    c: wanting("TIMONI_CLUSTER_GROUP"),
  };
  const files = { "b.cue": bundleText("shop", instances), "r.cue": runtime };
  const shell = await sandbox({ files, env: { HOST: "h", TIMONI_CLUSTER_NAME: "mine" } });
  const printed = await shell.output("bundle vet -f b.cue -r r.cue --offline --print-value");
  expect(captures(printed, /^"(\w+)": bundle: \{/gm)).toEqual(["eu", "us"]);
  expect(captures(printed, /v: "(\w+)"/g)).toEqual(["h", "eu", "staging", "h", "us", "production"]);
});

test("--offline reports a value that the environment lacks, and a default stands", async () => {
  const app = withData('\nv: *"d" | string @timoni(runtime:string:HOST)\n');
  const shell = await sandbox({
    files: { "b.cue": bundleText("shop", { app }), "r.cue": runtime },
  });
  expect(await shell.run("bundle vet -f b.cue -r r.cue --offline --runtime-group STAGING"))
    .toMatchInlineSnapshot(`
    "[stderr] b:shop > c:eu > warning: r.cue:5:61: the runtime value HOST is not set in the environment
    [stderr] b:shop > c:eu > i:app > instance is valid
    [stderr] b:shop > bundle is valid
    [exit 0]"
  `);
});
