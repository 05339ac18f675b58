import type { InstanceInput } from "../module/instance-input.js";
import { type FlagValues, stringFlag } from "./flags.js";
import type { Host } from "./host.js";
import { moduleLocation, sourceFlags } from "./source-flags.js";
import { valuesFlags, valuesInput } from "./values-flags.js";

export const packageFlag = stringFlag("package", "The module's CUE package.", {
  short: "p",
  initial: "main",
});

/** The flags of a command that renders a MODULE. */
export const moduleFlags = { ...sourceFlags, package: packageFlag, ...valuesFlags };

export async function openInput(
  { name, url, flags }: { name: string; url: string; flags: FlagValues<typeof moduleFlags> },
  host: Host,
): Promise<InstanceInput> {
  const { openInstanceInput } = await import("../module/instance-input.js");
  const location = moduleLocation(url, flags);
  const values = valuesInput(flags, host);
  return openInstanceInput({ name, location, package: flags.package, values }, host);
}
