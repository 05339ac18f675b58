// Go compiles a function to a row of segments inside one loop, and makes every jump by storing a
// program counter and going through a table at the loop's head, so that a goroutine can resume
// anywhere. V8 compiles such tables slowly and runs them slowly. This rewrites forward jumps as
// plain branches, and the table as comparisons that put the function's entry and its loops first.
import { readUnsigned, rewriteSections, sectionIds, signed, unsigned } from "./wasm-sections.mjs";

const op = {
  block: 0x02,
  loop: 0x03,
  if: 0x04,
  end: 0x0b,
  br: 0x0c,
  brIf: 0x0d,
  brTable: 0x0e,
  call: 0x10,
  callIndirect: 0x11,
  localGet: 0x20,
  localSet: 0x21,
  localTee: 0x22,
  i32Const: 0x41,
  i32Eqz: 0x45,
  i32Eq: 0x46,
  i32LtU: 0x49,
  i32Wrap: 0xa7,
  i64ExtendU: 0xad,
};
const counter = 0;

export function withDirectJumps(wasm) {
  return rewriteSections(wasm, (id, section) => {
    if (id !== sectionIds.code) return section;
    let [count, offset] = readUnsigned(section, 0);
    const parts = [Buffer.from(unsigned(count))];
    for (; count > 0; count--) {
      const [size, start] = readUnsigned(section, offset);
      offset = start + size;
      const body = rewriteFunction(section.subarray(start, offset));
      parts.push(Buffer.from(unsigned(body.length)), body);
    }
    return Buffer.concat(parts);
  });
}

/** Each instruction has its `code`, its first immediate, and its `bytes` unless it is new. */
function decode(body, offset) {
  const instructions = [];
  const number = () => ([, offset] = readUnsigned(body, offset))[0];
  while (offset < body.length) {
    const start = offset;
    const code = body[offset++];
    let value;
    if (code === op.brTable) value = Array.from({ length: number() + 1 }, number);
    else if (code === op.callIndirect || (code >= 0x28 && code <= 0x3e))
      value = [number(), number()];
    else if (code === 0x43 || code === 0x44) offset += code === 0x43 ? 4 : 8;
    else if (code === 0xfc) {
      // memory.copy names two memories and memory.fill one.
      const extended = number();
      offset += { 10: 2, 11: 1 }[extended] ?? 0;
    } else if (hasOneImmediate(code)) value = number();
    instructions.push({ code, value, start, end: offset });
  }
  return instructions;
}

function hasOneImmediate(code) {
  const ranges = [op.block, op.if, op.br, op.brIf, op.call, op.call, 0x20, 0x24, 0x3f, 0x42];
  return ranges.some((low, i) => i % 2 === 0 && code >= low && code <= ranges[i + 1]);
}

function rewriteFunction(body) {
  let [groups, codeStart] = readUnsigned(body, 0);
  for (; groups > 0; groups--) codeStart = readUnsigned(body, codeStart)[1] + 1;
  const code = decode(body, codeStart);
  const at = code.findIndex((instruction) => instruction.code === op.brTable);
  if (at < 1 || code[at - 1].code !== op.localGet || code[at - 1].value !== counter) return body;
  const table = code[at].value;
  const last = table.at(-1);
  const loopAt = at - 1 - (last + 1) - 1;
  const hasLoop = code[loopAt]?.code === op.loop;

  const { rest, backward, forwardOnly } = rewriteSegments(code.slice(at + 2), table, hasLoop);
  const head = code.slice(0, at - 1);
  // Without a jump back to it, a block serves, and spares V8 the analysis of a loop.
  if (hasLoop && backward.size === 0) head[loopAt] = { code: op.block, value: 0x40 };
  const all = [...head, ...dispatch(table, backward, forwardOnly), code[at + 1], ...rest];
  return Buffer.concat([body.subarray(0, codeStart), encode(all, body)]);
}

function rewriteSegments(code, table, hasLoop) {
  const last = table.at(-1);
  const rest = [];
  /** The counters that are jumped back to, and the segments that jumps or calls lead to. */
  const [backward, jumpedTo, afterCall] = [new Set(), new Set(), new Set()];
  let [segment, depth] = [0, 0];
  for (const instruction of code) {
    const [twoBack, oneBack] = [rest.at(-2), rest.at(-1)];
    const isJump =
      hasLoop &&
      instruction.code === op.br &&
      instruction.value === depth + last - segment &&
      oneBack?.code === op.localSet &&
      oneBack.value === counter &&
      twoBack?.code === op.i32Const;
    const target = isJump ? (table[twoBack.value] ?? last) : undefined;
    if (isJump && target > segment) {
      jumpedTo.add(target);
      rest.splice(-2, 2, { code: op.br, value: depth + target - segment - 1 });
      continue;
    }
    if (isJump) backward.add(twoBack.value);
    else if (hasLoop && isBranch(instruction) && instruction.value === depth + last - segment) {
      throw new Error("a jump of a form that this rewriting does not know");
    }
    if (instruction.code === op.call || instruction.code === op.callIndirect) {
      if (depth === 0) afterCall.add(segment + 1);
    } else if (instruction.code >= op.block && instruction.code <= op.if) depth++;
    else if (instruction.code === op.end && depth > 0) depth--;
    else if (instruction.code === op.end) {
      // The ends after the last segment close the loop and the function.
      if (++segment > last) hasLoop = false;
      rest.push(instruction);
      continue;
    }
    append(rest, instruction);
  }
  const needed = new Set([...afterCall, ...[...backward].map((pc) => table[pc] ?? last)]);
  return { rest, backward, forwardOnly: new Set([...jumpedTo].filter((k) => !needed.has(k))) };
}

function isBranch({ code }) {
  return code === op.br || code === op.brIf;
}

/** Adds an instruction, folding it into those before it where one does the work of several. */
function append(code, next) {
  const [twoBack, oneBack] = [code.at(-2), code.at(-1)];
  if (
    next.code === op.end &&
    twoBack?.code === op.if &&
    oneBack.code === op.br &&
    oneBack.value > 0
  ) {
    code.splice(-2, 2, { code: op.brIf, value: oneBack.value - 1 });
  } else if (next.code === op.i32Wrap && oneBack?.code === op.i64ExtendU) code.pop();
  else if (
    next.code === op.localGet &&
    oneBack?.code === op.localSet &&
    oneBack.value === next.value
  ) {
    code.splice(-1, 1, { code: op.localTee, value: next.value });
  } else code.push(next);
}

/** Finds the counter's segment: the entry, then the heads of loops, then the places to resume at. */
function dispatch(table, backward, forwardOnly) {
  const get = { code: op.localGet, value: counter };
  const test = (pc, comparison, segment) => [
    get,
    { code: op.i32Const, value: pc },
    { code: comparison },
    { code: op.brIf, value: segment },
  ];
  const last = table.at(-1);
  const code = [get, { code: op.i32Eqz }, { code: op.brIf, value: table[0] }];
  for (const pc of backward) code.push(...test(pc, op.i32Eq, table[pc] ?? last));
  table.forEach((segment, pc) => {
    const endsSegment = segment < last && table[pc + 1] !== segment;
    if (endsSegment && !forwardOnly.has(segment)) code.push(...test(pc + 1, op.i32LtU, segment));
  });
  return [...code, { code: op.br, value: last }];
}

function encode(code, body) {
  const bytes = [];
  for (const { code: opcode, value, start, end } of code) {
    if (start !== undefined) for (let i = start; i < end; i++) bytes.push(body[i]);
    else if (value === undefined) bytes.push(opcode);
    else bytes.push(opcode, ...(opcode === op.i32Const ? signed(value) : unsigned(value)));
  }
  return Buffer.from(bytes);
}
