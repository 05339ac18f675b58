// Starts the bridge, warms it with one render, and saves it in that state: EDITION.heap is its
// memory, and EDITION.wasm its code with the globals' values baked in and no data.
// Usage: node scripts/snapshot.mjs EDITION HOST_MODULE OUT_DIR
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { brotliDecompressSync } from "node:zlib";
import { readUnsigned, rewriteSections, sectionIds, signed, unsigned } from "./wasm-sections.mjs";

const [edition, hostModule, outDir] = process.argv.slice(2);
const { Runtime, FileView } = await import(pathToFileURL(hostModule).href);

// Go keeps its stack pointer and registers in eight globals.
const globalNames = Array.from({ length: 8 }, (_, index) => `global${index}`);
// Reserved at once, since each memory.grow sets off a V8 collection. Untouched pages cost nothing.
const initialPages = (512 << 20) >> 16;

const packed = readFileSync(new URL(`../engine/${edition}.wasm.br`, import.meta.url));
const wasm = rewriteSections(brotliDecompressSync(packed), (id, body) => {
  if (id === sectionIds.memory) return [1, 0, ...unsigned(initialPages)];
  if (id !== sectionIds.export) return body;
  const [count, start] = readUnsigned(body, 0);
  const added = globalNames.flatMap((name, i) => [name.length, ...Buffer.from(name), 3, i]);
  return [...unsigned(count + globalNames.length), ...body.subarray(start), ...added];
});

const runtime = new Runtime(new WebAssembly.Module(wasm), Infinity);
runtime.boot();
const call = (operation, request, files = {}) => {
  const view = new FileView({ mounts: [], files });
  const reply = JSON.parse(runtime.call(`${operation}\n${JSON.stringify(request)}`, view));
  if (reply.failure || reply.panic) throw new Error(`warm-up failed: ${JSON.stringify(reply)}`);
};

// What CUE sets up on first use, such as its schemas for module files, is then already there.
call(
  "render",
  {
    root: "/m",
    dir: "/m",
    package: "main",
    tags: ["name=a"],
    detail: true,
    layers: [{ origin: "v", content: { format: "yaml", text: "values: {a: 1}" } }],
  },
  {
    "/m/cue.mod/module.cue": 'module: "a.example/m"\nlanguage: version: "v0.17.1"\n',
    "/m/values.cue": "package main\nvalues: {}\n",
    "/m/timoni.cue": `package main
      timoni: instance: name: string @tag(name)
      timoni: apply: app: [{kind: "A"}]`,
  },
);
call("collect", {});

const { memory, instance } = runtime;
let end = memory.length;
const page = Buffer.alloc(1 << 16);
while (end > 0 && memory.subarray(end - page.length, end).equals(page)) end -= page.length;
writeFileSync(join(outDir, `${edition}.heap`), memory.subarray(0, end));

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
writeFileSync(join(outDir, `${edition}.wasm`), baked);
