// Makes dist/: the engine, the command and the library. Needs no Go.
// Usage: node scripts/build.mjs [engine]
import { buildEngine } from "./build-engine.mjs";
import { buildProgram } from "./build-program.mjs";

await buildEngine();
if (process.argv[2] !== "engine") await buildProgram();
