// A frame is a kind in one byte, a size in four, and that many bytes. A negative size is a refusal.
// The other side is engine/bridge/host/native.go.

const headSize = 5;

export const frameKinds = {
  hello: "h",
  reply: "r",
  ask: "q",
  call: "c",
  known: "k",
  answer: "a",
} as const;

export function encodeFrame(kind: string, content: Uint8Array | string | number): Buffer {
  const size = typeof content === "number" ? content : Buffer.byteLength(content);
  const frame = Buffer.allocUnsafe(headSize + Math.max(size, 0));
  frame.write(kind);
  frame.writeInt32LE(size, 1);
  if (typeof content === "string") frame.write(content, headSize);
  else if (typeof content !== "number") frame.set(content, headSize);
  return frame;
}

/** Returns a function that takes a stream's chunks, and calls `onFrame` for each whole frame. */
export function frameReader(onFrame: (kind: string, data: Buffer) => void) {
  let chunks: Buffer[] = [];
  let [length, needed] = [0, headSize];
  return (chunk: Buffer): void => {
    chunks.push(chunk);
    length += chunk.length;
    while (length >= needed) {
      const all = chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
      const end = headSize + all.readUInt32LE(1);
      const isWhole = length >= end;
      chunks = isWhole ? (length > end ? [all.subarray(end)] : []) : [all];
      [length, needed] = isWhole ? [length - end, headSize] : [length, end];
      if (isWhole) onFrame(all.toString("latin1", 0, 1), all.subarray(headSize, end));
    }
  };
}
