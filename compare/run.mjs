// Runs one comparison with another tool. Each is the file of its name, and reads `process.argv`.
const comparisons = {
  corpus: "Builds real modules, and compares their digests with Go Timoni's",
  "go-records": "Has Go Timoni read, upgrade and delete our records",
  sources: "Renders charts, kustomizations or ytt templates beside their own program",
  "chart-life": "Installs, upgrades, rolls back and deletes a real chart",
  "take-over": "Takes over a real chart that Helm has installed, and upgrades it",
  verdicts: "Breaks built-in objects, and compares vet's verdicts with an API server's",
  crds: "Compares vet's verdicts on custom resources with an API server's",
  "import-manifests": "Imports manifests, and checks that the module gives them back",
  "import-ytt": "Imports ytt's examples, and compares the objects with ytt's",
  engines: "Builds on the native and the WebAssembly engines, and compares the output",
};

const [name] = process.argv.splice(2, 1);
if (Object.hasOwn(comparisons, name)) {
  await import(`./${name}.mjs`);
} else {
  if (name) console.error(`there is no comparison ${name}`);
  console.log("usage: npm run compare -- NAME ARGS\nA name alone shows its arguments.\n");
  for (const [key, about] of Object.entries(comparisons))
    console.log(`  ${key.padEnd(18)}${about}`);
  process.exitCode = name ? 2 : 0;
}
