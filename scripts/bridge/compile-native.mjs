// Compiles bridges for this machine, into dist/native: those named, or all. Needs Go.
// Usage: npm run native -- [NAME...]
import { join } from "node:path";
import { dist } from "../build/files.mjs";
import { chosenBridges, withGo } from "./command-line.mjs";
import { buildNative, thisPlatform } from "./native.mjs";

for (const name of chosenBridges(process.argv.slice(2))) {
  console.error(`compiling dist/native/${thisPlatform}/${name}`);
  withGo(() => buildNative(join(dist, "native", thisPlatform), { names: [name] }));
}
