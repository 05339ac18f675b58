import { openFleet } from "../../bundle/fleet.js";
import { type RenewedLock, renewLock } from "../../bundle/lock/renew.js";
import type { BuildOptions, BundleContext } from "../../bundle/types.js";

/** Gives each remote source an entry in the lock file. Entries that are current do not move. */
export async function lockBundle(
  options: BuildOptions & { offline?: boolean },
  context: BundleContext,
): Promise<Omit<RenewedLock, "write">> {
  const { write, ...renewed } = await renewLock(await openFleet(options, context), options);
  if (renewed.differs) await write();
  return renewed;
}
