import { cpSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildBridge } from "../scripts/bridge/source.mjs";
import { root } from "../scripts/build/files.mjs";
import { runner } from "./measure.mjs";

/** The bridge as a native program: the same evaluation with no WebAssembly and no Node. */
export function nativeBridge(scratch) {
  const program = join(scratch, "bridge");
  writeFileSync(program, buildBridge("classic", {}), { mode: 0o755 });
  const run = runner([program], scratch);
  const core = (file) => readFileSync(join(root, "schemas/timoni.sh/core/v1alpha1", file), "utf8");
  const schema = (core("module.cue") + core("health.cue")).replace(/^package .*/gm, "");

  return ({ dir, valuesFile }) => {
    const workspace = mkdtempSync(join(scratch, "native-"));
    cpSync(dir, join(workspace, "m"), { recursive: true, dereference: true });
    writeFileSync(
      join(workspace, "m", "timoni.schema.cue"),
      `package main\ntimoni: #Timoni\n${schema}`,
    );
    const text = valuesFile && readFileSync(valuesFile, "utf8");
    const request = {
      root: "/m",
      dir: "/m",
      package: "main",
      tags: ["name=app", "namespace=ns"],
      variables: { moduleVersion: "0.0.0-devel", kubeVersion: "1.36.3" },
      layers: text ? [{ origin: "values", content: { format: "cue", text } }] : [],
    };
    return () => run([workspace], { input: `render\n${JSON.stringify(request)}` });
  };
}
