// V8's baseline compiler translates instruction by instruction, so each one saved counts.
import { isLoad, isStore, op } from "./wasm-code.mjs";

/** Adds an instruction, folding it into those before it where one does the work of several. */
export function append(code, next) {
  const [twoBack, oneBack] = [code.at(-2), code.at(-1)];
  if (
    next.code === op.end &&
    twoBack?.code === op.if &&
    oneBack.code === op.br &&
    oneBack.value > 0
  ) {
    code.splice(-2, 2, { code: op.brIf, value: oneBack.value - 1 });
  } else if (next.code === op.i32Wrap && oneBack?.code === op.i64ExtendU) code.pop();
  else if (next.code === op.i32Wrap && endsInStackAddress(code)) {
    code.splice(
      -3,
      3,
      { code: op.i32Const, value: twoBack.value },
      { code: op.i32Add, slot: true },
    );
  } else if (isLoad(next.code)) foldOffset(code, next, code.length - 1);
  else if (isStore(next.code)) foldOffset(code, next, valueStart(code) - 1);
  else if (
    next.code === op.localGet &&
    oneBack?.code === op.localSet &&
    oneBack.value === next.value
  ) {
    code.splice(-1, 1, { code: op.localTee, value: next.value });
  } else code.push(next);
}

/** Go adds an offset to its 32-bit stack pointer in 64 bits. */
function endsInStackAddress(code) {
  const [pointer, extend, offset, add] = code.slice(-4);
  const shape = [op.localGet, op.i64ExtendU, op.i64Const, op.i64Add];
  return (
    [pointer, extend, offset, add].every((it, i) => it?.code === shape[i]) &&
    !offset.negative &&
    offset.value < 2 ** 24
  );
}

/** Where the last value starts, if it is a local or a constant with only loads after it. */
function valueStart(code) {
  let at = code.length - 1;
  while (at >= 0 && (isLoad(code[at].code) || code[at].code === op.i32Wrap)) at--;
  return [op.localGet, op.i64Const, op.i32Const].includes(code[at]?.code) ? at : 0;
}

/** If the address that ends at `at` is a slot of the stack, the access takes its offset. */
function foldOffset(code, access, at) {
  if (!code[at]?.slot) return void code.push(access);
  const [offset] = code.splice(at - 1, 2);
  code.push({ code: access.code, value: [access.value[0], access.value[1] + offset.value] });
}
