// Makes dist/: the engine, the command and the library. Needs no Go.
// Usage: node scripts/build/build.mjs [engine]
import { buildEngine } from "./engine.mjs";
import { buildProgram } from "./program.mjs";

await buildEngine();
if (process.argv[2] !== "engine") await buildProgram();
