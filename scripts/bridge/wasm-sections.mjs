// Just enough of the WebAssembly binary format to rewrite a module's sections and functions.

export const sectionIds = {
  custom: 0,
  import: 2,
  function: 3,
  memory: 5,
  global: 6,
  export: 7,
  element: 9,
  code: 10,
  data: 11,
  dataCount: 12,
};

/** Reads an unsigned LEB128 number: [value, offset after it]. */
export function readUnsigned(bytes, offset) {
  let value = 0;
  for (let shift = 0; ; shift += 7) {
    const byte = bytes[offset++];
    value += (byte & 0x7f) * 2 ** shift;
    if (byte < 0x80) return [value, offset];
  }
}

export function unsigned(value) {
  const bytes = [];
  for (; value >= 0x80; value >>>= 7) bytes.push((value & 0x7f) | 0x80);
  return [...bytes, value];
}

export function signed(number) {
  const bytes = [];
  for (let value = BigInt(number); ;) {
    const byte = Number(value & 0x7fn);
    value >>= 7n;
    if (value === (byte & 0x40 ? -1n : 0n)) return [...bytes, byte];
    bytes.push(byte | 0x80);
  }
}

/** Calls `change(id, body)` for each section. It returns the new body, or undefined to drop it. */
export function rewriteSections(wasm, change) {
  const parts = [wasm.subarray(0, 8)];
  for (let offset = 8; offset < wasm.length;) {
    const id = wasm[offset];
    const [size, start] = readUnsigned(wasm, offset + 1);
    const body = change(id, wasm.subarray(start, start + size));
    if (body) parts.push(Buffer.from([id, ...unsigned(body.length)]), Buffer.from(body));
    offset = start + size;
  }
  return Buffer.concat(parts);
}

/** Calls `change(body, codeStart, index)` for each function. Its locals come before `codeStart`. */
export function rewriteFunctions(wasm, change) {
  return rewriteSections(wasm, (id, section) => {
    if (id !== sectionIds.code) return section;
    let [count, offset] = readUnsigned(section, 0);
    const parts = [Buffer.from(unsigned(count))];
    for (let index = 0; index < count; index++) {
      const [size, start] = readUnsigned(section, offset);
      offset = start + size;
      const body = section.subarray(start, offset);
      let [groups, codeStart] = readUnsigned(body, 0);
      for (; groups > 0; groups--) codeStart = readUnsigned(body, codeStart)[1] + 1;
      const changed = change(body, codeStart, index);
      parts.push(Buffer.from(unsigned(changed.length)), changed);
    }
    return Buffer.concat(parts);
  });
}
