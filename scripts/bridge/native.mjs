// Compiles the bridges as native programs.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { replaceFile } from "../build/files.mjs";
import { bridges, buildBridge, sourceId } from "./source.mjs";

export const thisPlatform = `${process.platform}-${process.arch}`;

/** Node's names, and Go's where they differ. */
const goNames = { win32: "windows", sunos: "solaris", x64: "amd64", ia32: "386" };

/** Puts a program for each named bridge into `dir`. One that is up to date is kept. */
export function buildNative(dir, { platform = thisPlatform, names = Object.keys(bridges) } = {}) {
  const [GOOS, GOARCH] = platform.split("-").map((name) => goNames[name] ?? name);
  for (const name of names) {
    const path = join(dir, GOOS === "windows" ? `${name}.exe` : name);
    const id = sourceId(name);
    if (existsSync(path) && readFileSync(path).includes(id)) continue;
    // Without C, the program needs no library and runs on any distribution.
    const target = { GOOS, GOARCH, CGO_ENABLED: "0", GOAMD64: "v1", GOARM64: "v8.0" };
    replaceFile(path, buildBridge(name, target, `-X timoni-ts/bridge/host.sourceID=${id}`), 0o755);
  }
}
