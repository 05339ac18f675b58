import type { ValuesInput } from "../values/load.js";
import { type FlagValues, listFlag } from "./flags.js";
import type { Host } from "./host.js";

/** The flags of a command that takes values. */
export const valuesFlags = {
  values: listFlag("values", "Values files in CUE, YAML or JSON, weakest first; - is stdin.", {
    short: "f",
  }),
};

export function valuesInput(flags: FlagValues<typeof valuesFlags>, host: Host): ValuesInput {
  return { files: flags.values, readStdin: host.readStdin };
}
