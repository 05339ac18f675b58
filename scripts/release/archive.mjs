// An archive whose timoni needs nothing installed: a launcher, Node, the command and native engines.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { goTarget, programName } from "../bridge/native.mjs";
import { pinned } from "../bridge/source.mjs";
import { root } from "../build/files.mjs";
import { pack } from "./pack.mjs";
import { fromCheckout, manifest, manifestFile, programsIn } from "./packages.mjs";

/** The library and the WebAssembly stay out. */
const neededByCommand =
  /^(blueprints\/|schemas\/|dist\/(timoni\.cjs|command\.|build\.id|vendor\/|engine\/sources\.json))/;

export function makeArchive({ platform, files, engines, node }, out) {
  const { name, version } = manifest;
  const under = (folder) => (entry) => ({ ...entry, path: `${folder}/${entry.path}` });
  const lib = [
    manifestFile({ name, version }),
    { path: programName("timoni-node", platform), source: node.program, executable: true },
    ...files.filter(({ path }) => neededByCommand.test(path)),
    ...programsIn(engines).map(under(`dist/native/${platform}`)),
  ];
  const licences = [
    { path: "node.txt", source: node.licence },
    { ...fromCheckout("engine/LICENSES.txt"), path: "go-modules.txt" },
    { ...fromCheckout("dist/vendor/LICENSES.txt"), path: "npm-packages.txt" },
  ];
  const folder = `${name}-${version}-${platform}`;
  return pack(join(out, `${folder}.${platform.startsWith("win32") ? "zip" : "tar.gz"}`), folder, [
    { path: programName("timoni", platform), content: buildLauncher(platform), executable: true },
    ...["LICENSE", "NOTICE"].map(fromCheckout),
    ...licences.map(under("licenses")),
    ...lib.map(under("lib")),
  ]);
}

function buildLauncher(platform) {
  const dir = mkdtempSync(join(tmpdir(), "timoni-launcher-"));
  try {
    const flags = ["-trimpath", "-buildvcs=false", "-ldflags=-s -w -buildid="];
    execFileSync("go", ["build", ...flags, "-o", join(dir, "program"), "."], {
      cwd: join(root, "scripts", "release", "launcher"),
      env: { ...process.env, ...pinned, ...goTarget(platform) },
      stdio: "inherit",
    });
    return readFileSync(join(dir, "program"));
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
