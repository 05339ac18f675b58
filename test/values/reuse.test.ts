import { expect, test } from "vitest";
import { testCluster } from "../support/bed/index.js";
import { inlineModule } from "../support/inline-module.js";
import { sandbox } from "../support/sandbox.js";
import { sopsProgram } from "./sops-program.js";

async function installed() {
  const bed = await testCluster();
  const files = inlineModule({
    values: "values: {a: 1, list: [{x: 1}], z: 1.0}",
    apply:
      '{app: [{apiVersion: "v1", kind: "ConfigMap", metadata: {name: "a", namespace: timoni.instance.namespace}, data: result: json.Marshal(_result)}]}',
  });
  const shell = await sandbox({ files, env: bed.env });
  const result = async () => (await bed.get("v1", "ConfigMap", "a")).data.result;
  return { shell, result };
}

test("--reuse-values keeps what was given before, in the same order, under what is given now", async () => {
  const { shell, result } = await installed();
  shell.write({ "v.yaml": "m: {k: v, b: c}\nlist: [{y: 2}]\n" });
  await shell.output("apply app ./m -f v.yaml --list-merge replace --set-json b=2 --reuse-values");
  const before = await result();
  expect(await shell.exec("apply app ./m --reuse-values --diff")).toMatchObject({ code: 0 });
  await shell.output("apply app ./m --reuse-values --set-json a=5");
  expect(JSON.parse(await result())).toEqual({ ...JSON.parse(before), a: 5 });
});

test("a reused secret stays secret, and nothing else becomes one", async () => {
  const { shell, result } = await installed();
  const { env, encrypt } = await sopsProgram(shell.root);
  shell.write({ "s.yaml": encrypt("key: marker-7f3a9c\n", "yaml"), "v.yaml": "note: visible\n" });
  await shell.output("apply app ./m -f s.yaml -f v.yaml", { env });
  const line = "apply app ./m --reuse-values --set-json a=5";
  expect(await shell.run(`${line} --diff`)).not.toContain("marker");
  await shell.output(line);
  expect(await result()).toContain("marker-7f3a9c");
  expect(await shell.output("inspect values app --mask-secrets")).toMatch(
    /^(?=[^]*key: +"\*\*\*")(?=[^]*"visible")/,
  );
});
