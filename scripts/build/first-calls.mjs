// Finds the functions that a render calls, and prepares them for src/engine/wasm/precompile.ts.
import { op } from "../bridge/wasm-code.mjs";
import {
  readUnsigned,
  rewriteFunctions,
  rewriteSections,
  sectionIds,
  signed,
  unsigned,
} from "../bridge/wasm-sections.mjs";

/** Go's functions take a program counter, and stand in the table in their order from here on. */
const [goFunctionType, firstInTable] = [0, 0x1000];

const constant = (value) => [op.i32Const, ...signed(value)];
const load = (address) => [...constant(address), op.i32Load, 2, 0];
const store = (address, value) => [...constant(address), ...value, op.i32Store, 2, 0];
const prefixed = (body, at, code) =>
  Buffer.concat([body.subarray(0, at), Buffer.from(code), body.subarray(at)]);

function functionTypes(wasm) {
  const types = [];
  rewriteSections(wasm, (id, section) => {
    if (id === sectionIds.element && readUnsigned(section, 3)[0] !== firstInTable) {
      throw new Error("Go's table has changed");
    }
    if (id !== sectionIds.function) return undefined;
    let [count, offset] = readUnsigned(section, 0);
    while (types.length < count) types.push(([, offset] = readUnsigned(section, offset))[0]);
  });
  return types;
}

/** Has each Go function note its first call in the memory at `counter` and after it. */
export function traceFirstCalls(wasm, counter) {
  const types = functionTypes(wasm);
  const slot = (index) => counter + 4 * (index + 1);
  const traced = rewriteFunctions(wasm, (body, codeStart, index) => {
    if (types[index] !== goFunctionType) return body;
    return prefixed(body, codeStart, [
      ...[...load(slot(index)), op.i32Eqz, op.if, 0x40],
      ...store(counter, [...load(counter), ...constant(1), op.i32Add]),
      ...store(slot(index), load(counter)),
      op.end,
    ]);
  });
  return {
    wasm: traced,
    clear: (memory) => memory.fill(0, counter, slot(types.length)),
    /** The functions called since `clear`, in the order of their first calls. */
    read(memory) {
      const rank = (index) => memory.readUInt32LE(slot(index));
      return [...types.keys()].filter(rank).sort((a, b) => rank(a) - rank(b));
    },
  };
}

/** Makes these functions return at once when given -1, and lists them in a custom section. */
export function precompilable(wasm, functions) {
  const chosen = new Set(functions);
  const leave = [...constant(0), op.localGet, 0, ...constant(-1), op.i32Eq, op.brIf, 0, op.drop];
  const changed = rewriteFunctions(wasm, (body, codeStart, index) =>
    chosen.has(index) ? prefixed(body, codeStart, leave) : body,
  );
  const name = Buffer.from("precompile");
  const list = Buffer.from(JSON.stringify(functions.map((index) => firstInTable + index)));
  const head = [sectionIds.custom, ...unsigned(1 + name.length + list.length), name.length];
  return Buffer.concat([changed, Buffer.from(head), name, list]);
}
