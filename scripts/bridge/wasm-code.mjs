// Reads and writes the instructions that Go emits.
import { readUnsigned, signed, unsigned } from "./wasm-sections.mjs";

export const op = {
  block: 0x02,
  loop: 0x03,
  if: 0x04,
  end: 0x0b,
  br: 0x0c,
  brIf: 0x0d,
  brTable: 0x0e,
  call: 0x10,
  callIndirect: 0x11,
  drop: 0x1a,
  localGet: 0x20,
  localSet: 0x21,
  i32Load: 0x28,
  i32Store: 0x36,
  i32Const: 0x41,
  i32Add: 0x6a,
  i32Eqz: 0x45,
  i32Eq: 0x46,
  i32LtU: 0x49,
};

export const emptyBlock = 0x40;
const blockTypes = [emptyBlock, 0x7c, 0x7d, 0x7e, 0x7f];

const isLoad = (code) => code >= 0x28 && code <= 0x35;
const isStore = (code) => code >= 0x36 && code <= 0x3e;

/** Each instruction has its `code`, its immediates as `value`, and its span of the body unless it is new. */
export function decode(body, offset) {
  const instructions = [];
  const number = () => ([, offset] = readUnsigned(body, offset))[0];
  while (offset < body.length) {
    const start = offset;
    const code = body[offset++];
    let value;
    if (code === op.brTable) value = Array.from({ length: number() + 1 }, number);
    else if (code === op.callIndirect || isLoad(code) || isStore(code))
      value = [number(), number()];
    else if (code === 0x43 || code === 0x44) offset += code === 0x43 ? 4 : 8;
    else if (code === 0xfc) {
      const extended = number();
      offset += extendedImmediates[extended] ?? unknown(`0xfc ${extended}`);
    } else if (hasOneImmediate(code)) value = number();
    else if (!hasNoImmediate(code)) unknown(`0x${code.toString(16)}`);
    if (code >= op.block && code <= op.if && !blockTypes.includes(value))
      unknown("a block with parameters");
    instructions.push({ code, value, start, end: offset });
  }
  if (offset > body.length) unknown("an instruction that passes the end of its function");
  return instructions;
}

/** Bytes after the saturating conversions, memory.copy and memory.fill. */
const extendedImmediates = { ...Array(8).fill(0), 10: 2, 11: 1 };

const inRanges =
  (...ranges) =>
  (code) =>
    ranges.some(([low, high]) => code >= low && code <= high);
const hasOneImmediate = inRanges(
  [op.block, op.if],
  [op.br, op.brIf],
  [op.call, op.call],
  [0x20, 0x24],
  [0x3f, 0x42],
);
// unreachable and nop, else, end, return, drop and select, and all arithmetic.
const hasNoImmediate = inRanges(
  [0, 1],
  [0x05, 0x05],
  [op.end, op.end],
  [0x0f, 0x0f],
  [op.drop, 0x1b],
  [0x45, 0xc4],
);

/** A new Go may emit new code. Guessing at it could change what a module renders. */
export function unknown(what) {
  throw new Error(`the WebAssembly rewriter does not know ${what}`);
}

export function encode(code, body) {
  const bytes = [];
  for (const { code: opcode, value, start, end } of code) {
    if (start !== undefined) for (let i = start; i < end; i++) bytes.push(body[i]);
    else if (value === undefined) bytes.push(opcode);
    else bytes.push(opcode, ...(opcode === op.i32Const ? signed(value) : unsigned(value)));
  }
  return Buffer.from(bytes);
}
