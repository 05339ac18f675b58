// The npm packages: timoni-ts, and for each platform one with the native engines.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import spawn from "cross-spawn";
import { root } from "../build/files.mjs";
import { pack } from "./pack.mjs";

export const platforms = ["linux-x64", "linux-arm64", "darwin-x64", "darwin-arm64", "win32-x64"];

export const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const { name, version, license } = manifest;

export const fromCheckout = (path) => ({ path, source: join(root, path) });

export const manifestFile = (fields) => ({
  path: "package.json",
  content: `${JSON.stringify(fields, null, 2)}\n`,
});

export const programsIn = (dir) =>
  readdirSync(dir).map((path) => ({ path, source: join(dir, path), executable: true }));

/** What npm would pack, without the manifest and this machine's native engines. */
export function shippedFiles() {
  const args = ["pack", "--dry-run", "--json", "--ignore-scripts"];
  const { status, stdout, stderr, error } = spawn.sync("npm", args, {
    cwd: root,
    encoding: "utf8",
  });
  if (status !== 0) throw new Error(`npm pack failed: ${error?.message ?? stderr}`);
  const [{ files }] = Object.values(JSON.parse(stdout));
  return files
    .filter(({ path }) => !/^(package\.json$|dist\/native\/)/.test(path))
    .map(({ path }) => ({ ...fromCheckout(path), executable: path === manifest.bin.timoni }));
}

/**
 * Only a release depends on the platforms' packages. In the checkout's own manifest they would make
 * every `npm install` ask for versions that are not published yet.
 */
export function mainPackage(files, out) {
  const optionalDependencies = Object.fromEntries(
    platforms.map((it) => [`${name}-${it}`, version]),
  );
  const forDevelopers = { scripts: undefined, devDependencies: undefined, overrides: undefined };
  const released = manifestFile({ ...manifest, ...forDevelopers, optionalDependencies });
  return pack(join(out, `${name}-${version}.tgz`), "package", [released, ...files]);
}

export function platformPackage(platform, engines, out) {
  const [os, cpu] = platform.split("-");
  const fields = {
    name: `${name}-${platform}`,
    version,
    description: `The native engines of ${name} for ${platform}`,
    license,
    os: [os],
    cpu: [cpu],
    // Yarn would keep the programs in a zip, where they cannot run.
    preferUnplugged: true,
  };
  const licences = ["LICENSE", "NOTICE", "engine/LICENSES.txt"].map(fromCheckout);
  const entries = [manifestFile(fields), ...licences, ...programsIn(engines)];
  return pack(join(out, `${fields.name}-${version}.tgz`), "package", entries);
}
