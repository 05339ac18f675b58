import { describe, expect, test } from "vitest";
import { sandbox } from "../../../support/sandbox.js";
import { smallModule } from "../../../support/small-module.js";

const image = (reference) =>
  `{repository: "", tag: "", digest: "", reference: ${JSON.stringify(reference)}}`;
const pinned = `a.example/b@sha256:${"0".repeat(64)}`;
const broken = smallModule("bad", {
  files: { "values.cue": "package main\n\nvalues: size: 3\n" },
});

test("it logs each object and image, then the module", async () => {
  const config = `a: ${image("nginx:1")}, b: ${image(pinned)}`;
  const shell = await sandbox({ files: smallModule(".", { config }) });
  expect(await shell.run("mod lint --name app -n apps")).toMatchInlineSnapshot(`
    "[stderr] vetting with default values
    [stderr] ConfigMap/apps/app valid resource
    [stderr] a.example/b@sha256:0000000000000000000000000000000000000000000000000000000000000000 valid image
    [stderr] nginx:1 valid image (digest missing)
    [stderr] example.com/small valid module
    [exit 0]"
  `);
});

test("an invalid image fails it, and a password in one is not shown", async () => {
  const config = `a: ${image("nginx:a b")}, b: ${image("me:hunter2@a.example/b")}`;
  const shell = await sandbox({ files: smallModule(".", { config }) });
  expect(await shell.run("mod vet")).toMatchInlineSnapshot(`
    "[stderr] vetting with default values
    [stderr] ConfigMap/default/default valid resource
    [stderr] validation failed, 2 invalid image(s):
    [stderr] ***@a.example/b invalid image: it cannot hold a user name or password
    [stderr]   fix: correct its repository, tag or digest in the values
    [stderr] nginx:a b invalid image: a tag is up to 128 letters, digits and . _ -, and starts with neither . nor -
    [stderr]   fix: correct its repository, tag or digest in the values
    [exit 1]"
  `);
});

test("a module that gives no object fails", async () => {
  const shell = await sandbox({ files: smallModule(".", { objects: "[]" }) });
  expect(await shell.run("mod vet")).toMatch(/no objects to apply.*exit 1/s);
});

test("a failing module does not stop the others", async () => {
  const shell = await sandbox({ files: { ...broken, ...smallModule("good") } });
  expect(await shell.run("mod vet bad missing good")).toMatchInlineSnapshot(`
    "[stderr] m:bad > vetting with default values
    [stderr] m:bad > validation failed:
    [stderr] bad/values.cue:3:15: values.size: conflicting values 3 and string (mismatched types int and string)
    [stderr]   see bad/timoni.cue:5:21, bad/timoni.cue:8:9, bad/timoni.cue:5:11
    [stderr] m:missing > module not found at path missing
    [stderr]   fix: name a module's directory; "timoni mod pull" fetches a published one
    [stderr] m:good > vetting with default values
    [stderr] m:good > ConfigMap/default/default valid resource
    [stderr] m:good > example.com/small valid module
    [stderr] validation failed for 2 of 3 modules: bad, missing
    [exit 1]"
  `);
});

test("-o json reports every module, and annotations stay off stdout", async () => {
  const shell = await sandbox({ files: { ...broken, ...smallModule("good") } });
  const env = { GITHUB_ACTIONS: "true" };
  const { code, stdout, stderr } = await shell.exec("mod vet bad good -o json", { env });
  expect(code).toBe(1);
  expect(stderr).toMatch(/^::error file=bad\/values.cue,line=3,/m);
  expect(JSON.parse(stdout)).toMatchInlineSnapshot(`
    {
      "modules": [
        {
          "code": "INVALID_VALUES",
          "images": [],
          "objects": [],
          "path": "bad",
          "problems": [
            {
              "column": 15,
              "file": "bad/values.cue",
              "line": 3,
              "message": "values.size: conflicting values 3 and string (mismatched types int and string)",
              "notes": [
                "see bad/timoni.cue:5:21, bad/timoni.cue:8:9, bad/timoni.cue:5:11",
              ],
              "severity": "error",
            },
          ],
          "valid": false,
        },
        {
          "images": [],
          "name": "example.com/small",
          "objects": [
            {
              "apiVersion": "v1",
              "kind": "ConfigMap",
              "name": "default",
              "namespace": "default",
            },
          ],
          "path": "good",
          "problems": [],
          "valid": true,
        },
      ],
      "valid": false,
    }
  `);
});

test("in GitHub Actions it annotates lines, by their path in the repository", async () => {
  const shell = await sandbox({
    files: { ...smallModule("."), "a,b.yaml": "values:\n  sise: x\n" },
  });
  const env = { GITHUB_ACTIONS: "true", GITHUB_WORKSPACE: shell.root };
  const { stdout } = await shell.exec(["mod", "vet", "-f", '"a,b.yaml"'], { env });
  expect(stdout).toMatch(
    /^::error file=work\/a%2Cb.yaml,line=2,col=3,title=timoni mod vet \.::values.sise: field not allowed.*%0A {2}fix: did you mean size\?\n$/,
  );
  const piped = await shell.exec("mod vet -f -", { env, stdin: "values: size: 1" });
  expect(piped.stdout).toMatch(/^::error title=timoni mod vet \.::stdin:1:/);
  expect((await shell.exec("mod vet -f -", { stdin: "values: size: 1" })).stdout).toBe("");
});

test("an API version that the target Kubernetes has removed fails it", async () => {
  const objects = '[_map, {apiVersion: "batch/v1beta1", kind: "CronJob", metadata: name: "old"}]';
  const shell = await sandbox({ files: smallModule(".", { objects }) });
  const vet = (version) => shell.run("mod vet", { env: { TIMONI_KUBE_VERSION: version } });
  expect(await vet("1.24.0")).toMatch(/CronJob\/old valid resource.*exit 0/s);
  expect(await vet("1.25.0")).toMatch(/validation failed.*CronJob\/old.*batch\/v1\b.*exit 1/s);
});

describe("--debug", () => {
  // The object's name shows which values it was built from.
  const objects =
    '[_map, {apiVersion: "v1", kind: "Seen", metadata: name: "\\(values.colour)-\\(values.size)"}]';
  const swapped = '@if(!debug)\npackage main\nvalues: size: "own"\n';
  const plain = 'package main\nvalues: size: "own"\n';
  const green = 'values: colour: "green"\n';

  test.each([
    { name: "swaps by @if", own: swapped, head: "@if(debug)\npackage main\n", seen: "green-small" },
    { name: "joins the package", own: plain, head: "package main\n", seen: "green-own" },
    { name: "has no package clause", own: plain, head: "", seen: "green-own" },
    { name: "is in another package", own: plain, head: "package other\n", seen: "green-own" },
    { name: "has another @if", own: plain, head: "@if(dev)\npackage main\n", seen: "green-own" },
  ])("uses a file that $name, and -f wins over it", async ({ own, head, seen }) => {
    const files = { "values.cue": own, "debug_values.cue": head + green };
    const shell = await sandbox({ files: smallModule("m", { objects, files }) });
    expect(await shell.run("mod vet m --debug")).toMatch(`Seen/${seen} valid`);
    const overridden = await shell.run("mod vet m --debug -f -", {
      stdin: 'values: colour: "blue"',
    });
    expect(overridden).toMatch(`Seen/${seen.replace("green", "blue")} valid`);
  });

  test("names the debug file's own line when -f is given", async () => {
    const files = { "debug_values.cue": "@if(debug)\npackage main\nvalues: size: 1\n" };
    const shell = await sandbox({ files: smallModule("m", { files }) });
    const output = await shell.run("mod vet m --debug -f -", { stdin: green });
    expect(output).toMatch(/m\/debug_values.cue:3:\d+: values.size: conflicting/);
  });

  test("says so when there is no such file", async () => {
    const shell = await sandbox({ files: smallModule(".") });
    expect(await shell.run("mod vet --debug")).toMatch(/\(debug values not found\).*exit 0/s);
  });
});
