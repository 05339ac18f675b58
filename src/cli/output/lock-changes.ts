import type { LockChange } from "../../bundle/lock/renew.js";
import type { LockEntry } from "../../store/lock-file.js";

/** A line for each entry that was added, moved or removed. */
export function formatLockChanges(changes: readonly LockChange[]): string {
  const pin = ({ version, digest }: LockEntry) => (version ? `${version}@${digest}` : digest);
  const lines = changes.map(({ cluster, instance, from, to }) => {
    const name = cluster === undefined ? instance : `${instance} on ${cluster}`;
    if (!to) return `${name}: no longer locked\n`;
    const old = from && pin(from) !== pin(to) ? `${pin(from)} -> ` : "";
    return `${name}: locked ${to.url} ${old}${pin(to)}\n`;
  });
  return lines.join("");
}
