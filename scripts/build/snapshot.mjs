// Starts the bridge, warms it with one render, and saves it in that state: NAME.heap is its
// memory, and NAME.wasm its code with the globals' values baked in and no data.
// A bridge that has no snapshot gets only its .wasm, with the data.
// Usage: node scripts/build/snapshot.mjs NAME HOST_MODULE OUT_DIR
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { brotliDecompressSync } from "node:zlib";
import { bridges } from "../bridge/source.mjs";
import { chartCalls, cueCalls } from "./warm-up.mjs";
import { precompilable, traceFirstCalls } from "./first-calls.mjs";
import {
  readUnsigned,
  rewriteSections,
  sectionIds,
  signed,
  unsigned,
} from "../bridge/wasm-sections.mjs";

const [bridge, hostModule, outDir] = process.argv.slice(2);
const { Runtime, FileView, initialMemory } = await import(pathToFileURL(hostModule).href);

// Go keeps its stack pointer and registers in eight globals.
const globalNames = Array.from({ length: 8 }, (_, index) => `global${index}`);
const named = (name) => [name.length, ...Buffer.from(name)];

const packed = readFileSync(new URL(`../../engine/${bridge}.wasm.br`, import.meta.url));
// The host supplies the memory, and gets the globals and the table.
const additions = {
  [sectionIds.import]: [[...named("host"), ...named("memory"), 2, 0, 0]],
  [sectionIds.export]: [
    ...globalNames.map((name, index) => [...named(name), 3, index]),
    [...named("table"), 1, 0],
  ],
};
const wasm = rewriteSections(brotliDecompressSync(packed), (id, body) => {
  if (id === sectionIds.memory) return undefined;
  if (!additions[id]) return body;
  const [count, start] = readUnsigned(body, 0);
  const entries = [...body.subarray(start), ...additions[id].flat()];
  return [...unsigned(count + additions[id].length), ...entries];
});

if (!bridges[bridge].snapshot) {
  writeFileSync(join(outDir, `${bridge}.wasm`), wasm);
  process.exit();
}

// The trace lies in the last MiB, which the heap of these few renders does not reach.
const trace = traceFirstCalls(wasm, initialMemory - (1 << 20));
const runtime = new Runtime(new WebAssembly.Module(trace.wasm), Infinity);
runtime.boot();
const call = (operation, request, files = {}, mounts = []) => {
  const view = new FileView({ mounts, files });
  const reply = JSON.parse(runtime.call(`${operation}\n${JSON.stringify(request)}`, view));
  if (reply.failure || reply.panic) throw new Error(`warm-up failed: ${JSON.stringify(reply)}`);
};

const { warm, typical } = bridge === "charts" ? chartCalls : cueCalls;
warm(call);
call("collect", {});

const { memory, instance } = runtime;
trace.clear(memory);
let end = memory.length;
const page = Buffer.alloc(1 << 16);
while (end > 0 && memory.subarray(end - page.length, end).equals(page)) end -= page.length;
writeFileSync(join(outDir, `${bridge}.heap`), memory.subarray(0, end));

const baked = rewriteSections(wasm, (id, body) => {
  if ([sectionIds.data, sectionIds.dataCount].includes(id)) return undefined;
  if (id !== sectionIds.global) return body;
  if (body[0] !== globalNames.length) throw new Error("Go's globals have changed");
  const globals = globalNames.flatMap((name) => {
    const { value } = instance.exports[name];
    const [type, constant] = typeof value === "bigint" ? [0x7e, 0x42] : [0x7f, 0x41];
    return [type, 1, constant, ...signed(value), 0x0b];
  });
  return [globalNames.length, ...globals];
});

// Which functions a render needs is learnt from a typical one, now that the state is saved.
typical(call);
writeFileSync(join(outDir, `${bridge}.wasm`), precompilable(baked, trace.read(runtime.memory)));
