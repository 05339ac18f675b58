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

type Wanted = { name: string; url: string; flags: FlagValues<typeof moduleFlags> };

/** What `openInstanceInput` takes. */
export function moduleInput({ name, url, flags }: Wanted, host: Host) {
  const location = moduleLocation(url, flags);
  return { name, location, package: flags.package, values: valuesInput(flags, host) };
}

export async function openInput(wanted: Wanted, host: Host): Promise<InstanceInput> {
  const { openInstanceInput } = await import("../module/instance-input.js");
  return openInstanceInput(moduleInput(wanted, host), host);
}
