import { renameSync } from "node:fs";
import { errorCode } from "../errors.js";

const heldCodes = new Set<string | undefined>(["EPERM", "EACCES", "EBUSY"]);
const pausesMs = [10, 20, 40, 80, 160, 320, 640];

/**
 * Renames a file or a folder. Windows refuses while any program has it open, and virus scanners,
 * indexers and editors open new files for a moment. So there it tries for about a second.
 */
export function rename(
  from: string,
  to: string,
  platform: string = process.platform,
  move: (from: string, to: string) => void = renameSync,
): void {
  for (const pause of platform === "win32" ? pausesMs : []) {
    try {
      return move(from, to);
    } catch (error) {
      if (!heldCodes.has(errorCode(error))) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, pause);
    }
  }
  move(from, to);
}
