// Compiles the bridges as native programs.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { replaceFile } from "../build/files.mjs";
import { bridges, buildBridge, sourceId } from "./source.mjs";

export const thisPlatform = `${process.platform}-${process.arch}`;

/** Node's names, and Go's where they differ. */
const goNames = { win32: "windows", sunos: "solaris", x64: "amd64", ia32: "386" };

/** Go's settings for a platform. Without C, a program needs no library and runs on any distribution. */
export function goTarget(platform) {
  const [GOOS, GOARCH] = platform.split("-").map((name) => goNames[name] ?? name);
  return { GOOS, GOARCH, CGO_ENABLED: "0", GOAMD64: "v1", GOARM64: "v8.0" };
}

export const programName = (name, platform) =>
  platform.startsWith("win32") ? `${name}.exe` : name;

/** Puts a program for each named bridge into `dir`. One that is up to date is kept. */
export function buildNative(dir, { platform = thisPlatform, names = Object.keys(bridges) } = {}) {
  for (const name of names) {
    const path = join(dir, programName(name, platform));
    const id = sourceId(name);
    if (existsSync(path) && readFileSync(path).includes(id)) continue;
    const stamp = `-X timoni-ts/bridge/host.sourceID=${id}`;
    replaceFile(path, buildBridge(name, goTarget(platform), stamp), 0o755);
  }
}
