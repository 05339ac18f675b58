import type { Context } from "../../base/context.js";
import type { Transfer } from "../../base/net/transfer.js";

/** What work with a registry needs. */
export interface RegistryContext extends Context {
  /** Milliseconds allowed for one pull, push or listing. */
  readonly timeout: number;
  /** Allows plain HTTP and unverified certificates. */
  readonly registryInsecure: boolean;
  readonly onTransfer?: (transfer: Transfer) => void;
}
