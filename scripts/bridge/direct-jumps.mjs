// Go compiles a function to a row of segments inside one loop, and makes every jump by storing a
// program counter and going through a table at the loop's head, so that a goroutine can resume
// anywhere. V8 compiles such tables slowly and runs them slowly. This rewrites forward jumps as
// plain branches, and the table as comparisons that put the function's entry and its loops first.
import { decode, emptyBlock, encode, op, unknown } from "./wasm-code.mjs";
import { rewriteFunctions } from "./wasm-sections.mjs";

const counter = 0;

export function withDirectJumps(wasm) {
  return rewriteFunctions(wasm, rewriteFunction);
}

function rewriteFunction(body, codeStart) {
  const code = decode(body, codeStart);
  const at = code.findIndex((instruction) => instruction.code === op.brTable);
  // A function that never jumps or resumes has no table.
  if (at < 0) return body;
  const table = code[at].value;
  const last = table.at(-1);
  const loopAt = at - 1 - (last + 1) - 1;
  const hasLoop = code[loopAt]?.code === op.loop;
  checkShape(code, at, hasLoop ? loopAt : -1);

  const { rest, backward, forwardOnly } = rewriteSegments(code.slice(at + 2), table, hasLoop);
  const head = code.slice(0, at - 1);
  // Without a jump back to it, a block serves, and spares V8 the analysis of a loop.
  if (hasLoop && backward.size === 0) head[loopAt] = { code: op.block, value: emptyBlock };
  const all = [...head, ...dispatch(table, backward, forwardOnly), code[at + 1], ...rest];
  return Buffer.concat([body.subarray(0, codeStart), encode(all, body)]);
}

/** The head must be a block for each segment, around one table that is indexed by the counter. */
function checkShape(code, at, loopAt) {
  const table = code[at].value;
  const blocksAt = at - 1 - (table.at(-1) + 1);
  const isHead =
    blocksAt >= 0 &&
    code.slice(blocksAt, at - 1).every((it) => it.code === op.block && it.value === emptyBlock) &&
    code[at - 1].code === op.localGet &&
    code[at - 1].value === counter &&
    code[at + 1].code === op.end;
  if (!isHead) unknown("this head of a function");
  if (table.some((segment, pc) => segment < table[pc - 1])) unknown("a table that is out of order");
  if (code.findLastIndex((it) => it.code === op.brTable) !== at) unknown("a second table");
  if (code.slice(0, at).some((it, index) => it.code === op.loop && index !== loopAt)) {
    unknown("a loop in this place");
  }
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
      unknown("this form of jump");
    }
    if (instruction.code === op.call || instruction.code === op.callIndirect) {
      if (depth === 0) afterCall.add(segment + 1);
    } else if (instruction.code >= op.block && instruction.code <= op.if) depth++;
    else if (instruction.code === op.end && depth > 0) depth--;
    // The ends after the last segment close the loop and the function.
    else if (instruction.code === op.end && ++segment > last) hasLoop = false;
    rest.push(instruction);
  }
  if (segment <= last) unknown("a function with fewer segments than its table");
  const needed = new Set([...afterCall, ...[...backward].map((pc) => table[pc] ?? last)]);
  return { rest, backward, forwardOnly: new Set([...jumpedTo].filter((k) => !needed.has(k))) };
}

function isBranch({ code }) {
  return code === op.br || code === op.brIf;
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
