// Imports each YAML file of a folder, and checks that the module gives its objects back.
// Usage: npm run compare -- import-manifests FOLDER
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { documentsIn, timoni, withTemporaryDirectory } from "./support/imports.mjs";

const [folder] = process.argv.slice(2);
if (!folder) {
  console.error("usage: npm run compare -- import-manifests FOLDER");
  process.exit(2);
}

/** An object as the API server takes it, which ignores a status and fields that are null. */
function essence({ status: _, ...object }) {
  return JSON.parse(JSON.stringify(object), (_key, value) => value ?? undefined);
}

for (const file of readdirSync(folder).filter((name) => name.endsWith(".yaml"))) {
  withTemporaryDirectory((dir) => {
    const started = performance.now();
    const imported = timoni("mod", "import", "app", dir, "-f", join(folder, file));
    const seconds = ((performance.now() - started) / 1000).toFixed(1);
    const module = join(dir, "app");
    const namespace = /the namespace (\S+) now/.exec(imported.stderr)?.[1] ?? "default";
    const built = timoni("build", "app", module, "-n", namespace, "-o", "json");
    const wanted = documentsIn(readFileSync(join(folder, file), "utf8")).map(essence);
    const checks = {
      import: imported.status === 0,
      equal: built.status === 0 && isDeepStrictEqual(JSON.parse(built.stdout).items, wanted),
      vet: timoni("mod", "vet", module).status === 0,
      fmt: timoni("fmt", "--diff", module).status === 0,
    };
    const failed = Object.keys(checks).filter((name) => !checks[name]);
    const verdict = failed.length > 0 ? `WRONG (${failed.join(", ")})` : "ok";
    console.log(`${verdict} ${file}: ${wanted.length} objects, imported in ${seconds} s`);
    console.log(imported.stderr.replace(/^(?=.)/gm, "  "));
    if (failed.length > 0) process.exitCode = 1;
  });
}
