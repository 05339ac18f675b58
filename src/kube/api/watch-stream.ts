import { formatBytes, limitError, limits } from "../../base/limits.js";
import { BrokenError } from "./transport.js";

/** Splits a watch's body into lines. It ends quietly, without any half line, when the connection breaks. */
export async function* readLines(
  chunks: AsyncIterable<Buffer>,
  name: string,
  limit: number = limits.replyBytes,
): AsyncIterable<string> {
  let parts: Buffer[] = [];
  let size = 0;
  try {
    for await (let chunk of chunks) {
      for (let end; (end = chunk.indexOf("\n")) >= 0; chunk = chunk.subarray(end + 1)) {
        const line = Buffer.concat([...parts, chunk.subarray(0, end)]).toString();
        [parts, size] = [[], 0];
        if (line) yield line;
      }
      parts.push(chunk);
      size += chunk.length;
      if (size > limit) throw limitError(`${name} is larger than`, formatBytes(limit));
    }
  } catch (error) {
    if (!(error instanceof BrokenError)) throw error;
  }
}
