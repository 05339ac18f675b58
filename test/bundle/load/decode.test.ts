import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { buildBundle } from "../../../src/actions/bundle/build.js";
import { shippedPath } from "../../../src/base/package.js";
import { engine, testContext } from "../../support/sandbox.js";
import { configMap } from "../../support/bed/manifests.js";
import { bundleBed, holding } from "../support.js";

const password = "Hunter2 secret!";
const head =
  'import "strings"\n_pass: string @timoni(runtime:string:PASS)\n_loud: strings.ToUpper(_pass)\n';
const settings = (values: string) =>
  `module: url: "file://settings", namespace: "a"\nvalues: {\n${values}\n}`;

async function secretBed() {
  const site = await bundleBed();
  const { bed, ns, shell } = site;
  cpSync(shippedPath("fixtures", "modules", "settings"), join(shell.dir, "settings"), {
    recursive: true,
  });
  await bed.apply({
    apiVersion: "v1",
    kind: "Secret",
    metadata: { name: "db" },
    stringData: { password },
  });
  const values = `[{query: "k8s:v1:Secret:${ns}:db", for: PASS: "obj.data.password"}]`;
  shell.write({ "r.cue": `runtime: {name: "r", values: ${values}}` });
  return site;
}

test("no error shows a Secret's value or what was made from it", async () => {
  const { ns, write, exec } = await secretBed();
  const failure = async (app: string, line: string) => {
    write({ app }, head);
    const { code, stdout, stderr } = await exec(`${line} -r r.cue`);
    expect([code, stdout + stderr]).toEqual([1, expect.not.stringMatching(/hunter2/i)]);
    return stderr;
  };
  expect(await failure(settings('note: _loud & "x"'), "vet")).toContain(
    "conflicting values *** and ***",
  );
  expect(await failure(settings("host: _loud"), "build")).toContain("b.cue:10:1: values.host");
  expect(await failure(settings("replicas: int @timoni(runtime:number:PASS)"), "vet")).toContain(
    "correct PASS in Secret/ns/db",
  );
  const service = { apiVersion: "v1", kind: "Service", metadata: { name: "s", namespace: ns } };
  const invalid = { ...service, spec: { type: "«_loud»", ports: [{ port: 80 }] } };
  // An earlier set is written, so that the record holds the failure.
  const earlier = `values: sets: a: [${JSON.stringify(configMap(ns, "first"))}]`;
  const refused = `${earlier}, ${holding(ns, [invalid])}`;
  for (const line of ["apply --dry-run -o json", "apply -o json"]) {
    expect(await failure(refused, line)).toContain('Unsupported value: "***"');
  }
  expect((await exec("status")).stderr).toContain('Unsupported value: "***"');
  expect(await failure(settings('note: "a" & "b"\ndb: key: _pass'), "vet")).toMatch(
    /values "[ab]" and "[ab]"/,
  );
});

test("a diff does not show it either", async () => {
  const { ns, write, exec } = await secretBed();
  const object = { apiVersion: "v1", kind: "ConfigMap", metadata: { name: "c", namespace: ns } };
  write({ app: holding(ns, [{ ...object, data: { key: "«_loud»", plain: "seen" } }]) }, head);
  for (const line of ["apply -r r.cue --diff", "apply -r r.cue --diff -o json"]) {
    const { stdout } = await exec(line);
    expect([stdout.includes("seen"), /hunter2/i.test(stdout)]).toEqual([true, false]);
  }
});

test("--explain masks only what came from the Secret, unless --show-secrets is given", async () => {
  const { write, exec } = await secretBed();
  write({ app: settings('greeting: "plain"\nnote: "a \\(_loud)"') }, head);
  const { stdout } = await exec("vet -r r.cue --explain");
  expect(stdout).toMatch(/greeting: plain.*note: ['"]?\*\*\*/s);
  expect(stdout).not.toMatch(/hunter2/i);
  expect((await exec("vet -r r.cue --explain --show-secrets")).stdout).toContain("HUNTER2");
});

test("an instance that a Secret feeds is never cached, and its neighbour is", async () => {
  const { bed, shell, write } = await secretBed();
  write({ fed: settings("if len(_pass) > 3 {debug: true}"), plain: settings("replicas: 2") }, head);
  const rendered: string[] = [];
  const call = (name, request, options) => {
    if (name === "render") rendered.push(request.tags[0]);
    return engine.call(name, request, options);
  };
  const context = testContext({
    engine: { ...engine, call },
    cwd: shell.dir,
    env: shell.env,
    cacheDir: join(shell.root, "cache"),
  });
  const build = () =>
    buildBundle(
      { files: ["b.cue"], runtime: ["r.cue"] },
      { ...context, kube: { kubeconfig: bed.kubeconfig } },
    );
  await build();
  await build();
  expect(rendered.sort()).toEqual(["name=fed", "name=fed", "name=plain"]);
});
