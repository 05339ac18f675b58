import { expect, test } from "vitest";
import { bundleBed, bundleText, captures, holding } from "../../bundle/support.js";
import { until } from "../../support/bed/index.js";
import { configMap } from "../../support/bed/manifests.js";

const one = (ns: string, name: string, more = "") => holding(ns, [configMap(ns, name)], more);
const deleted = (log: string) => captures(log, /deleting instance (\w+)/g);

test("the graph runs backwards from the records alone, and an instance waits until its dependants are gone", async () => {
  const { bed, ns, name, shell, write, exec, record } = await bundleBed();
  write({
    app: one(ns, "app", 'dependsOn: ["db"]'),
    db: one(ns, "db", "dependsOn: []"),
    other: one(ns, "other", "dependsOn: []"),
  });
  await exec("apply");
  const dry = await shell.exec(`bundle rm ${name} --dry-run`);
  expect([deleted(dry.stderr), await record("db")]).toEqual([
    ["other", "app", "db"],
    expect.anything(),
  ]);
  expect(dry.stderr).toContain("/app deleted (dry run)");

  await bed.patch(configMap(ns, "app"), { metadata: { finalizers: ["timoni.test/hold"] } });
  let log = "";
  const run = shell.exec(`bundle delete ${name}`, { onLog: (text) => (log += text) });
  await until(async () => log.includes("to be deleted") && !(await record("other")));
  expect(deleted(log)).not.toContain("db");
  await bed.patch(configMap(ns, "app"), { metadata: { finalizers: null } });
  expect([(await run).code, await record("db")]).toEqual([0, undefined]);
  expect(await exec("delete")).toMatchObject({
    code: 1,
    stderr: "b:shop > no instances found in bundle\n",
  });
});

test("records without a graph, as Go Timoni writes them, go newest first", async () => {
  const { bed, ns, write, exec, record } = await bundleBed();
  write({ m: one(ns, "m"), z: one(ns, "z"), a: one(ns, "a") });
  await exec("apply");
  for (const name of ["m", "z", "a"])
    await bed.patch(await record(name), { metadata: { annotations: null } });
  expect(deleted((await exec("delete")).stderr)).toEqual(["a", "z", "m"]);
});

test("an empty or odd name selects nothing", async () => {
  const { bed, shell } = await bundleBed();
  const proxy = await bed.proxy();
  shell.write({ "empty.cue": bundleText("", {}) });
  for (const verb of ["delete", "status", "rollback", "history"]) {
    const run = (...words: string[]) => shell.run(["bundle", verb, ...words], { env: proxy.env });
    expect(await run("")).toContain("bundle name is required");
    expect(await run("-f", "")).toContain("bundle name is required");
    expect(await run("a,b")).toContain("is not a valid bundle name");
    expect(await run("-f", "empty.cue")).toContain("bundle.name: invalid value");
  }
  expect(proxy.requests).toEqual([]);
});

test("-f gives the name that apply used, and needs no other runtime value", async () => {
  const { bed, ns, name, shell, exec, record } = await bundleBed();
  await bed.apply(configMap(ns, "site", { name }));
  const text = bundleText(
    "wrong",
    { a: one(ns, "a") },
    "key: string @timoni(runtime:string:KEY)\n",
  );
  shell.write({
    "b.cue": text.replace('"wrong"', '*"wrong" | string @timoni(runtime:string:NAME)'),
    "r.cue": `runtime: {name: "r", values: [{query: "k8s:v1:ConfigMap:${ns}:site", for: NAME: "obj.data.name"}]}`,
  });
  await exec("apply -r r.cue --runtime-from-env", { env: { KEY: "k" } });
  expect((await exec("status --runtime-from-env", { env: { NAME: name } })).code).toBe(0);
  expect([(await exec("delete -r r.cue")).code, await record("a")]).toEqual([0, undefined]);
});

test("-f keeps to its own namespaces, and a name or -n that does not fit is refused", async () => {
  const { bed, ns, name, shell, write, exec, record } = await bundleBed();
  const prod = `${ns}-prod`;
  write({ db: one(ns, "db") });
  shell.write({ "prod.cue": bundleText(name, { db: one(prod, "db") }) });
  await exec("apply");
  await shell.output("bundle apply -f prod.cue");

  for (const verb of ["apply", "build", "vet", "lock", "update", "delete", "status", "rollback"]) {
    expect(await shell.run(`bundle ${verb} -f prod.cue -n other`)).toMatch(
      /-n other does not fit the bundle.*exit 1/s,
    );
  }
  const misfit = /whose instance db is in namespace \S+-prod/;
  expect(await shell.run(`bundle delete ${name} -n ${ns}`)).toMatch(misfit);
  expect((await exec(`apply --prune-instances -n ${ns}`)).stderr).toMatch(misfit);
  expect(await shell.run("bundle delete preview -f prod.cue")).toMatch(/not preview.*exit 1/s);

  const { code, stderr } = await shell.exec(`bundle delete ${name} -f prod.cue -n ${prod}`);
  expect([code, deleted(stderr)]).toEqual([0, ["db"]]);
  expect(stderr).toContain(
    `left alone, because the files do not declare their namespace: ${ns}/db`,
  );
  expect([await record("db"), await bed.get("v1", "ConfigMap", "db")]).not.toContain(undefined);
});

test("--kube-context is refused beside a runtime's cluster that has another context", async () => {
  const { ns, shell, write, exec } = await bundleBed();
  write({ db: one(ns, "db") });
  shell.write({
    "r.cue":
      'runtime: {apiVersion: "v1alpha1", name: "r", clusters: prod: {group: "a", kubeContext: "prod"}}',
  });
  expect((await exec("delete -r r.cue --kube-context staging")).stderr).toContain(
    "--kube-context staging would be ignored, because the runtime's cluster prod uses the context prod",
  );
  expect((await exec("vet -r r.cue --kube-context prod --offline")).code).toBe(0);
});
