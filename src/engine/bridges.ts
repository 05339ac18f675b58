import table from "./bridges.json" with { type: "json" };

/** A Go program that runs calls. `npm run bridge` compiles it to engine/NAME.wasm.br. */
interface Bridge {
  /** What messages call it: "the CUE engine". */
  language: string;
  /** The folder of its Go module, under engine/. */
  module: string;
  /** Its main package, inside the module. */
  package: string;
  /** The name of its .mod and .sum files. */
  modfile: string;
  /**
   * Whether workers start from memory that was saved at build time. That memory holds the state of
   * math/rand, so a bridge whose results can be random must take them from crypto/rand.
   */
  snapshot: boolean;
  /** What to tell a user whose input passes the memory limit. */
  memoryFix: string;
}

export type BridgeName = keyof typeof table;

/** The scripts that build the bridges read the same table. A bridge starts at its first call. */
export const bridges: Record<BridgeName, Bridge> = table;
