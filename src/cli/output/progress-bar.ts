import { formatBytes } from "../../base/limits.js";
import type { Transfer } from "../../base/net/transfer.js";
import type { Logger } from "./logger.js";

const width = 20;

/** On a terminal, keeps a bar below the log for each transfer under way. */
export function progressBars(log: Logger): (transfer: Transfer) => void {
  const shown = new Map<string, number>();
  return ({ label, bytes, totalBytes, done }) => {
    const percent = Math.floor((100 * bytes) / (totalBytes || 1));
    if (!done && shown.get(label) === percent) return;
    if (done) shown.delete(label);
    else shown.set(label, percent);
    const bar = "=".repeat(Math.floor((width * percent) / 100)).padEnd(width);
    const line = `[${bar}] ${formatBytes(bytes)} of ${formatBytes(totalBytes)}`;
    log.scope(label).status(done ? [] : [line]);
  };
}
